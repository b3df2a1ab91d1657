"""Where the faults behind the failures are likely to be."""
