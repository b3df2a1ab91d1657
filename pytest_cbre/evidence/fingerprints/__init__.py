"""Hashes of the code, which tell what has changed from one run to the next."""
