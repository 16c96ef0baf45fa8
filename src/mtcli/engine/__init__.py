"""The passes over the rows, which join `tables` to `stats`."""
