"""The configuration: ``cbre.toml``, or ``[tool.cbre]`` in ``pyproject.toml``."""
