"""Which column holds what, from the options and from the names that tools give their columns."""
