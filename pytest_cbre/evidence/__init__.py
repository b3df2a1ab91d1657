"""Demand records, code fingerprints and the data file."""
