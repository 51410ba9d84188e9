"""Observed predictors: published indices, gridded fields, and indices computed from fields."""
