"""Other processes that solve for us, locally or on a Dask cluster, for sweeps and pulses alike."""
