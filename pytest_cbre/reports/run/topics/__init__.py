"""One module for each subject of a run's report, in plain text that every format can show."""
