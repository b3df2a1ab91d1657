"""Traces name components by number."""

NO_COMPONENT = -1
MAX_COMPONENTS = 5000  # a trace has 16 bits for each
