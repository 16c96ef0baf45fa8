"""Adds the columns of another file to each batch, by a key."""
