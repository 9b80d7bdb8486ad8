"""The stage cache, in a DuckDB file of its own."""
