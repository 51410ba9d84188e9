"""The record of issued forecasts, which cannot be made again: its places, and saving what is damaged."""
