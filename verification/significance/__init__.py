"""Significance tests: of a model's skill, and of one model against another."""
