"""An index that is a folder of files, for corpora larger than memory. It works on one machine or on a Dask cluster.

The folder holds shards, which are ordinary index files that never change, and a manifest that lists them.

    sharded                    what stands behind `Index` for a folder
    build, changes, searches   the operations
    strategy                   how far and how hard a search goes for its recall
    writing/                   dealing rows out to regions, building shards, and checking and measuring them
    shard_set                  the opened shards of one manifest, and where each item is
    dask_cluster               running a function for each shard on Dask workers
    inputs/                    reading a corpus a block at a time
    manifest, shard            the files
    routing/                   the regions of a clustered index, and which of them a query visits
"""
