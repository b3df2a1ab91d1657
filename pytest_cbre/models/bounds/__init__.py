"""Confidence bounds from counts, and the tests that a target needs."""
