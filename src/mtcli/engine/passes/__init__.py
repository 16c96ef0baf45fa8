"""The passes that the commands make over the rows."""
