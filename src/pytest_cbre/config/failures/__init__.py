"""The parts of reading a failure file: its rows, columns, numbers and dates."""
