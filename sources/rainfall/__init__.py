"""Observed rain: from cubes to monthly totals on the study's cells."""
