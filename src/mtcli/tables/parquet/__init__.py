"""Reads Parquet files, whole row groups or single rows, and joins their footers."""
