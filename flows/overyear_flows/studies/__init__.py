"""Running a checked study on one Dask cluster. Nothing here needs Prefect."""
