"""Forecasts and hindcasts as files for other programs, and as maps."""
