"""Dynamical systems as models: as they come, and calibrated."""
