"""Running tasks with dask. No other part of the package imports dask."""
