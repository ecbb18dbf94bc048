"""The dask graph and the steps of a run. Nothing outside this package knows dask."""
