"""What the assets are handed: the study with its warehouse, a place to compute, and progress."""
