"""Folds: what a fit may see, its climatology, and turning a fit into forecasts."""
