"""The two DuckDB files: the user's records, and the stage cache."""
