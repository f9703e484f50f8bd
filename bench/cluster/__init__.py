"""The Dask path in adverse conditions: `python -m bench.cluster`."""
