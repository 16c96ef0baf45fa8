"""Models that generate tests whose truth is known."""
