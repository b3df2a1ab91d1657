"""A system that is described in a model file, and not measured."""
