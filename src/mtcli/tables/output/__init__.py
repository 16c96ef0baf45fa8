"""Writes rows in each format, under temporary names until all files are complete."""
