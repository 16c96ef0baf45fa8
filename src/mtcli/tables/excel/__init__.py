"""Reads one sheet of an .xlsx file."""
