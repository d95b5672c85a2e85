"""Builds an HNSW graph and inserts rows into it. hnswlib links the upper levels, and our own walk the bottom one."""
