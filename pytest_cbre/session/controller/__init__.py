"""What runs in the one process that gathers the demands, stores them and reports."""
