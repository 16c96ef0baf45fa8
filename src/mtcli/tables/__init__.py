"""From files to partitions to batches, and back to files. Knows no statistics."""
