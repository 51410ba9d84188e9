"""Intervals and tests, which take whole years as the evidence."""
