"""All that touches dask."""
