"""Options and activation."""
