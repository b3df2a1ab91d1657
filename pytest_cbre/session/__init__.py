"""The pytest hooks: outcomes, xdist and statistical tests."""
