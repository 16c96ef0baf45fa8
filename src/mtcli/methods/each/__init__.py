"""--each: a separate analysis for each value of a column."""
