"""Reads delimited text: its encoding, its dialect, and the kernels that split it."""
