"""Builds SciPy CSR arrays from the arrays that files and long tables hold. SciPy is imported on first use."""

from typing import Any

import numpy as np

from infoindex.errors import InputError


def compressed(values: Any, indices: Any, starts: Any, shape: tuple[int, int], by_rows: bool = True) -> Any:
    """A CSR array from the three arrays of a CSR or CSC matrix, which are checked before SciPy trusts them."""
    from scipy.sparse import csc_array, csr_array

    major, minor = shape if by_rows else shape[::-1]
    if not (
        values.dtype.kind in "biuf"
        and indices.dtype.kind in "iu"
        and starts.dtype.kind in "iu"
        and starts.shape == (major + 1,)
        and starts[0] == 0
        and values.shape == indices.shape == (starts[-1],)
        and (starts[1:] >= starts[:-1]).all()
        and (len(indices) == 0 or 0 <= indices.min() <= indices.max() < minor)
    ):
        raise InputError("Its sparse matrix is damaged: the entries do not fit its shape. Save or fetch it again.")
    if values.dtype == np.float16 or not values.dtype.isnative:
        values = values.astype(np.float64)
    return (csr_array if by_rows else csc_array)((values, indices, starts), shape=shape).tocsr()


def from_entries(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    """A float64 CSR array. Entries at the same place are summed."""
    from scipy.sparse import csr_array

    places = [axis if axis.dtype == np.int32 else axis.astype(np.int64) for axis in map(np.asarray, (rows, columns))]
    return csr_array((np.asarray(values, np.float64), tuple(places)), shape=shape)
