"""The file, Dask and DuckDB side of the routing and resilience analyses."""
