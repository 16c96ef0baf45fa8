"""The number of tests of cut input, which holds only the small p-values: from counts, location files or shards."""
