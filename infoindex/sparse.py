"""Sparse rows in the one form that kernels take, and what dense and sparse rows have in common."""

from typing import Any, NamedTuple

import numpy as np


class SparseRows(NamedTuple):
    """CSR rows whose columns ascend within a row, with no stored zeros."""

    starts: np.ndarray  # int64, one more than there are rows, from 0
    columns: np.ndarray  # int32
    values: np.ndarray
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.starts) - 1, self.width

    @property
    def dtype(self) -> np.dtype:
        return self.values.dtype

    @property
    def nbytes(self) -> int:
        return self.starts.nbytes + self.columns.nbytes + self.values.nbytes

    def owners(self) -> np.ndarray:
        """The row of each stored value."""
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), np.diff(self.starts))

    def to_scipy(self) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.values, self.columns, self.starts), shape=self.shape)


Rows = np.ndarray | SparseRows


def take(rows: Rows, which: slice | np.ndarray) -> Rows:
    """Some of the rows: a view for a slice, a copy for an array of row numbers."""
    if isinstance(rows, np.ndarray):
        return rows[which]
    if isinstance(which, slice):
        first, last, _ = which.indices(rows.shape[0])
        starts = rows.starts[first : last + 1]
        span = slice(starts[0], starts[-1])
        return SparseRows(starts - starts[0], rows.columns[span], rows.values[span], rows.width)
    sizes = rows.starts[which + 1] - rows.starts[which]
    starts = np.concatenate(([0], np.cumsum(sizes)))
    places = np.repeat(rows.starts[which] - starts[:-1], sizes) + np.arange(starts[-1])
    return SparseRows(starts, rows.columns[places], rows.values[places], rows.width)


def to_dense(rows: Rows) -> np.ndarray:
    if isinstance(rows, np.ndarray):
        return rows
    dense = np.zeros(rows.shape, rows.dtype)
    dense[rows.owners(), rows.columns] = rows.values
    return dense


def to_sparse(rows: Rows) -> SparseRows:
    if isinstance(rows, SparseRows):
        return rows
    held = rows != 0
    starts = np.concatenate(([0], np.cumsum(held.sum(axis=1))))
    columns = np.broadcast_to(np.arange(rows.shape[1], dtype=np.int32), rows.shape)[held]
    return SparseRows(starts, columns, rows[held], rows.shape[1])
