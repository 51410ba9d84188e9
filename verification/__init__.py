"""All scoring: rows of forecasts with their outcomes in, tables of skill out.

`cases.py` turns rows into arrays, `scores/` defines each score, `significance/` has the intervals and tests,
and `tables/` fills the warehouse's tables with them.
"""
