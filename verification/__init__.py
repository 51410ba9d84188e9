"""All scoring: views on a DuckDB connection in, Arrow tables of skill out."""
