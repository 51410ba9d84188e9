"""The record of issued forecasts, which cannot be made again: its second copy, places and repair."""
