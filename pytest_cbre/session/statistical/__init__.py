"""Statistical tests: one test function, called for each of many random demands."""
