"""The three tracers. The one in Python is the reference for the two in C."""
