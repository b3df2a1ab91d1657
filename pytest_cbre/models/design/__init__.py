"""The models applied to a system that is described, and not measured."""
