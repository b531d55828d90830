"""Routing as users meet it: their places and files, answers and maps, and the benchmark on Dask."""
