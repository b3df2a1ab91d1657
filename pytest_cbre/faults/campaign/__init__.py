"""Spending the budget: which tests to score, which misses to follow up, and what to reuse."""
