"""The HDF5 container that every saved object uses. It knows nothing of indexes.

An object describes itself as `contents.Contents`: JSON settings and named arrays. `file` writes those with checksums
and a format version, and memory-maps them back. `atomic` replaces a file in one step, `layout` refuses HDF5 features
that we never write, and `texts` stores lists of strings as arrays.
"""
