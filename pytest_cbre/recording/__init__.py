"""Traces of real usage, with no pytest session."""
