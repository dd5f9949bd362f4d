"""Where games are played: in this process, on the local cores, or on a Dask cluster."""
