"""Files that users write, read into validated and frozen values."""
