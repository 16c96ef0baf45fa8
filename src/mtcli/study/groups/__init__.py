"""A study whose tests are decided in groups, as a gene's variants are."""
