"""The scores, on arrays. Each is defined here and nowhere else."""
