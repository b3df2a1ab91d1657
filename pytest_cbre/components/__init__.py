"""Finding a project's source files, and which component each function belongs to."""
