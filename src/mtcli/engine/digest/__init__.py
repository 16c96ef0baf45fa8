"""What the first pass keeps of a large input, so that the tally and the selection need not read the keys again.

Bins are not known until that pass ends. So it counts tests by fold, by the cell of their p-value, and by *slot*: a
narrow range of the covariate, of which each bin will be a run. And it keeps the few tests with small p-values whole.
Tests in groups are not counted, as their folds are not known either: their slots and cells are stored.
A digest only saves time. Wherever it cannot give the exact answer, the keys are read again.
"""
