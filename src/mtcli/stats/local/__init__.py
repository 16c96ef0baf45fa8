"""Local false discovery rates from counts on a grid, and the rule that selects by them."""
