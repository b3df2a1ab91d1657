"""Component-based reliability from a pytest suite."""
