"""`complete` for a Dask table, which stays on the cluster."""
