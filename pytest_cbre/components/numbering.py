"""Traces name components and functions by number."""

NO_COMPONENT = -1
NO_FUNCTION = -1
MAX_COMPONENTS = 5000  # a trace has 16 bits for each
