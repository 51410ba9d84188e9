"""Combinations of other models."""
