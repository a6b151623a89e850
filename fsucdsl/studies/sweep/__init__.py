"""Many runs of one model, on Dask."""
