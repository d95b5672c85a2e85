"""Indexes that are folders: a manifest, and shards that are ordinary index files. On one machine, or on Dask.

sources → intake → blocks → writing → manifest       `build` and `changes` drive these
sharded → searches → shard                           `cluster` sends the last steps of both to workers
"""
