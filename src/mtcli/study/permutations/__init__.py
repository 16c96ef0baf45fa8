"""A permutation pass: its table of genes, and how the scan of all pairs is read beside it."""
