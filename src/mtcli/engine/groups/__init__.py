"""The passes over tests that are decided in groups. What they hold grows with groups × bins, never with rows."""
