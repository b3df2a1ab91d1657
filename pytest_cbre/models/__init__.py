"""The mathematics: arrays in, result objects out. Nothing here knows of files or pytest."""
