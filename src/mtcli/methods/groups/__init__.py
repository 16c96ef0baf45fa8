"""The steps that decide groups of tests: learn weights within them, choose groups, then choose members."""
