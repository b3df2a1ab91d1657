"""State that survives from one test to the next."""
