"""Reads a corpus a block of rows at a time, and prepares the blocks for indexing."""
