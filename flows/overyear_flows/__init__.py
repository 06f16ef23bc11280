"""The Dask fan-out, and the Prefect flows around it."""
