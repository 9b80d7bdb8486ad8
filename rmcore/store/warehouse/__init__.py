"""Putting the tables of a night into a database, or into Parquet files."""
