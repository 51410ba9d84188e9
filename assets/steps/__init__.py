"""The plain functions behind the assets. Each reads tables, computes, and writes tables."""
