"""Demands that share a bound: their weights, their fits and the bound itself."""
