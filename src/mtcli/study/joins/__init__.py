"""Columns that come from outside the input: from --join and --bed."""
