"""Functions that write the tests' input files."""

import h5py


def hdf5(arrays):
    def write(path):
        with h5py.File(path, "w") as file:
            file.update(arrays)

    return write
