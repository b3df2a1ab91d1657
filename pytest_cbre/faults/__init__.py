"""Seeded faults: choosing them, applying them in other processes, and seeing what tests notice."""
