"""Work that is spread over threads or Dask, and arrays that spill to disk."""
