"""What the learners share: bins, cross-weighting, smoothing, tuning, and sharing out the thresholds."""
