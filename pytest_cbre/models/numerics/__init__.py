"""Matrices and graphs, with no knowledge of reliability."""
