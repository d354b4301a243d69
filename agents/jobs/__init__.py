"""Running work: local processes, Dask, the store of finished jobs, and output folders."""
