"""Forecasts made elsewhere, to be verified or recorded."""
