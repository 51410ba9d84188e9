"""Folds: what a fit may see of the record, and its climatology."""
