"""The CSR form that kernels take for sparse rows, and operations that work on dense and sparse rows alike."""

from typing import Any, NamedTuple

import numpy as np


class SparseRows(NamedTuple):
    """CSR rows whose columns ascend within a row, with no stored zeros."""

    starts: np.ndarray  # int64; row i is stored from starts[i] up to starts[i + 1]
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

    def row_numbers(self) -> np.ndarray:
        """The row of each stored value."""
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), np.diff(self.starts))

    def astype(self, dtype: type) -> "SparseRows":
        return self._replace(values=self.values.astype(dtype))

    def only(self, kept: np.ndarray) -> "SparseRows":
        """The same rows, keeping only the stored values where the mask `kept` is true."""
        starts = np.concatenate(([0], np.cumsum(kept)))[self.starts]
        return SparseRows(starts, self.columns[kept], self.values[kept], self.width)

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


def entries_per_row(rows: Rows) -> float:
    return rows.shape[1] if isinstance(rows, np.ndarray) else len(rows.values) / max(1, rows.shape[0])


def block_rows(rows: Rows) -> int:
    """How many rows to work on at a time, so that they stay in the cache."""
    return int(np.clip(2**18 / max(1, entries_per_row(rows)), 16, 2048))


def to_dense(rows: Rows) -> np.ndarray:
    if isinstance(rows, np.ndarray):
        return rows
    dense = np.zeros(rows.shape, rows.dtype)
    dense[rows.row_numbers(), rows.columns] = rows.values
    return dense


def to_sparse(rows: Rows) -> SparseRows:
    if isinstance(rows, SparseRows):
        return rows
    held = rows != 0
    starts = np.concatenate(([0], np.cumsum(held.sum(axis=1))))
    columns = np.broadcast_to(np.arange(rows.shape[1], dtype=np.int32), rows.shape)[held]
    return SparseRows(starts, columns, rows[held], rows.shape[1])


def widen(rows: Rows, width: int) -> Rows:
    """The rows with zeros added on the right, up to `width`. They become sparse if that would double them."""
    if rows.shape[1] >= width:
        return rows
    if isinstance(rows, np.ndarray) and width <= 2 * rows.shape[1]:
        return np.pad(rows, ((0, 0), (0, width - rows.shape[1])))
    return to_sparse(rows)._replace(width=width)


def stack(parts: list[Rows]) -> Rows:
    """The parts' rows in one table, as wide as the widest part. It is dense if most of its entries were."""
    if len(parts) == 1:
        return parts[0]
    count, width = sum(part.shape[0] for part in parts), max(part.shape[1] for part in parts)
    if 2 * sum(part.size for part in parts if isinstance(part, np.ndarray)) > count * width:
        return np.concatenate([to_dense(widen(part, width)) for part in parts])
    starts, columns, values, _ = zip(*map(to_sparse, parts), strict=True)
    sizes = np.concatenate([[0], *map(np.diff, starts)])
    return SparseRows(np.cumsum(sizes), np.concatenate(columns), np.concatenate(values), width)
