"""What the evidence is about, and what in it must not be taken at face value."""
