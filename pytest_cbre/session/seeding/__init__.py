"""Fault seeding's contact with pytest: in the user's session, and in the runners that it starts."""
