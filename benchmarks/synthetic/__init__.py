"""Runs, systems and failure records with a known truth. The tests use them too."""
