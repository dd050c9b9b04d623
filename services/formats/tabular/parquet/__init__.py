"""Parquet and GeoParquet files."""
