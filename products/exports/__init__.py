"""Issued forecasts as NetCDF, CPT and CSV files."""
