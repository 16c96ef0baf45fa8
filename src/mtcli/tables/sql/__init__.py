"""The SQL expressions that options take in place of a column."""
