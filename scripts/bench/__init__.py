"""Whole processes, side by side."""
