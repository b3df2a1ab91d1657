"""The reports on a test run or on stored evidence."""
