"""From a file of any supported format to columns of text."""
