"""Batches, threads, Dask, memory and checkpoints. Nothing here changes a result."""
