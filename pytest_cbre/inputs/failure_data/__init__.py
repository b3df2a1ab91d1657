"""Files of failures, as spreadsheets and issue trackers save them."""
