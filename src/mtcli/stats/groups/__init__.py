"""Tests in groups: where in a group its signal lies, and a group's p-value from those of its members."""
