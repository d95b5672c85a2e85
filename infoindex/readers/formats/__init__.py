"""One module for each family of file formats. `readers/registry.py` lists them in the order in which they are tried."""
