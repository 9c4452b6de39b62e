"""A study under a score: in memory, on Dask, or in batches."""
