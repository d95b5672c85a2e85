"""The HDF5 container that every saved object uses, and its checks."""
