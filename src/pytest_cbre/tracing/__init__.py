"""Which component a function belongs to, and the tracers that record visits."""
