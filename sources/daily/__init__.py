"""Targets from daily rain: wet days, dry spells, onset and cessation."""
