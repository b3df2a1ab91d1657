"""The files that users write, read into checked values."""
