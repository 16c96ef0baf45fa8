"""Statistics on arrays, in the papers' terms. Nothing here reads or writes a file."""
