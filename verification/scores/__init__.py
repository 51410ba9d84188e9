"""Scores by cell and region, and the tables behind diagrams."""
