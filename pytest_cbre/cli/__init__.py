"""The cbre command: one module a subcommand."""
