"""What people decide on: targets from daily rain, regions' own means, and thresholds."""
