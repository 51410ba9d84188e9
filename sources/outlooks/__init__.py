"""Forecasts made elsewhere, to be verified."""
