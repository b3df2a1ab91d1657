"""The reports on reliability growth."""
