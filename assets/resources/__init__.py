"""What the steps are handed: the study with its store, a place to compute, and progress."""
