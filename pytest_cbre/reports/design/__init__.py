"""The reports on a model file."""
