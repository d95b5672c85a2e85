"""The one place that checks a corpus's numbers and scales its rows to sum 1."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import DTypeLike

from infoindex.data.corpus import Corpus
from infoindex.data.rows import Rows, SparseRows
from infoindex.errors import InputError
from infoindex.jit import formula, inline, kernel, small_jobs
from infoindex.jit.lazy import Kernel
from infoindex.jit.scalars import where
from infoindex.jit.vectors import item_size
from infoindex.support import checks

_BLOCK = 1 << 20  # entries that are converted to floats at a time, which bounds the temporary copy
_NAMED = 4  # how many other empty rows an error message names
_NATIVE = (np.dtype(np.float32), np.dtype(np.float64))
_LARGEST_COORDINATE = 1e150  # its square still fits a float64
_NUMPY_SECONDS = 3e-9  # for each entry, beyond what a kernel takes


@formula
def _share(entry: float, unit: float, total: float) -> float:
    """An entry's share. Dividing, unlike multiplying by 1 / total, gives proportional rows equal shares."""
    return abs(np.float64(entry)) * unit / total


@formula
def _unit(total: float) -> float:
    """A power of two that brings a sum into range. Multiplying by it rounds nothing."""
    return where(total <= 1e-280, 2.0**200, where(total < 1e280, 1.0, 2.0**-200))


@formula
def _split(entry: float, total: float) -> tuple[float, float]:
    """An entry as a coarse part and a tiny rest. The coarse parts of a row add up exactly, in any order.

    So the sum, and with it each float64 share, is the same on every CPU and in NumPy. `total` may be approximate.
    """
    coarse = (entry + 2 * total) - 2 * total
    return coarse, entry - coarse


@inline
def _precise_total(row: np.ndarray, unit: float, total: float) -> float:
    coarse = rest = 0.0
    for i in range(len(row)):
        parts = _split(_share(row[i], unit, 1.0), total)
        coarse, rest = coarse + parts[0], rest + parts[1]
    return _joined(coarse, rest)


@formula
def _joined(coarse: float, rest: float) -> float:
    return coarse + rest  # in a formula, so that the compiler does not merge the two sums


@inline
def _total(row: np.ndarray, unit: float) -> tuple[float, bool]:
    """The sum of the row times `unit`, and whether any entry is negative."""
    total, negative = 0.0, False
    for i in range(len(row)):
        total += _share(row[i], unit, 1.0)
        negative |= row[i] < 0
    return total, negative


@inline
def _scale_row(row: np.ndarray, out: np.ndarray) -> bool:
    """Writes row / sum(row), and says whether the row was a valid one."""
    total, negative = _total(row, 1.0)
    unit = _unit(total)
    if unit != 1:
        total, negative = _total(row, unit)
    if item_size(out) == 8:
        total = _precise_total(row, unit, total)
    for i in range(len(row)):
        out[i] = _share(row[i], unit, total)
    return not negative and 0 < total < np.inf


@kernel
def scale_dense(rows: np.ndarray, out: np.ndarray) -> int:
    """Writes each row divided by its sum to `out`. Returns the number of the first invalid row, or -1."""
    for row in range(len(rows)):
        if not _scale_row(rows[row], out[row]):
            return row
    return -1


@kernel
def _scale_sparse(starts: np.ndarray, values: np.ndarray, out: np.ndarray) -> int:
    for row in range(len(starts) - 1):
        if not _scale_row(values[starts[row] : starts[row + 1]], out[starts[row] : starts[row + 1]]):
            return row
    return -1


def _scale_in_numpy(starts: np.ndarray, values: np.ndarray, out: np.ndarray) -> int:
    """What `_scale_sparse` does, for a small job."""
    sizes = np.diff(starts)

    def sums(entries: np.ndarray) -> np.ndarray:
        totals = np.zeros(len(sizes))
        totals[sizes > 0] = np.add.reduceat(entries, starts[:-1][sizes > 0], dtype=np.float64)
        return totals

    with np.errstate(all="ignore"):
        totals = sums(values)
        units: Any = 1.0
        if (_unit(totals) != 1).any():
            units = np.repeat(_unit(totals), sizes)
            totals = sums(_share(values, units, 1.0))
        if out.itemsize == 8:
            totals = _joined(*map(sums, _split(_share(values, units, 1.0), np.repeat(totals, sizes))))
        out[:] = _share(values, units, np.repeat(totals, sizes))
    valid = (totals > 0) & (totals < np.inf)
    valid[np.searchsorted(starts, np.flatnonzero(values < 0), "right") - 1] = False
    return -1 if valid.all() else int(valid.argmin())


def _scale_dense_in_numpy(rows: np.ndarray, out: np.ndarray) -> int:
    return _scale_in_numpy(np.arange(len(rows) + 1) * rows.shape[1], rows.ravel(), out.ravel())


def _is_small(scale: Kernel, entries: int) -> bool:
    return small_jobs.is_small(scale, 5e-5 + _NUMPY_SECONDS * entries, counts_as_call=False)


def distributions(corpus: Corpus, dtype: DTypeLike = np.float32) -> Rows:
    """A fresh copy of the rows of `as_corpus(...)`, each scaled to sum 1. Sparse rows stay sparse."""
    matrix = corpus.matrix
    if not isinstance(matrix, np.ndarray):
        return _sparse_distributions(corpus, dtype)
    out = _allocate(matrix.shape, dtype)
    step = max(1, _BLOCK // matrix.shape[1])
    scale = _scale_dense_in_numpy if _is_small(scale_dense, matrix.size) else scale_dense
    for start in range(0, len(matrix), step):
        bad = scale(_as_floats(matrix[start : start + step]), out[start : start + step])
        if bad >= 0:
            _refuse(corpus, start + bad, np.arange(matrix.shape[1]), matrix[start + bad])
    return out


def few_distributions(array: np.ndarray, dtype: DTypeLike) -> np.ndarray | None:
    """What `distributions` gives for a row or a small table, in less time. None for anything else, or if invalid."""
    if array.ndim > 2 or array.size > _BLOCK or array.dtype.kind not in "iuf" or small_jobs.possible():
        return None
    table = _as_floats(array[None] if array.ndim == 1 else array)
    out = np.empty(table.shape, dtype)
    return out if scale_dense(table, out) < 0 else None


def coordinates(corpus: Corpus) -> np.ndarray:
    """The rows as dense float64 points, unscaled and of either sign, as Mahalanobis distance takes them."""
    points = _allocate(corpus.matrix.shape, np.float64)
    with np.errstate(over="ignore"):
        points[:] = corpus.matrix if isinstance(corpus.matrix, np.ndarray) else _canonical(corpus.matrix).toarray()
    usable = np.abs(points) <= _LARGEST_COORDINATE
    if not usable.all():
        row, column = np.argwhere(~usable)[0]
        raise InputError(
            f"The entry at {corpus.place(row, column)} is {points[row, column]}. "
            f"Entries must be finite and at most {_LARGEST_COORDINATE:g} in size: correct or rescale it."
        )
    return points


def _allocate(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    size = shape[0] * shape[1] * 4
    if size > _BLOCK:
        what = f"A dense table of {shape[0]:,} × {shape[1]:,}"
        checks.fits_in_memory(size // 4 * np.dtype(dtype).itemsize, what, "Pass it sparse, or build it in shards.")
    return np.empty(shape, dtype)


def _as_floats(block: np.ndarray) -> np.ndarray:
    if block.dtype in _NATIVE and (flags := block.flags).c_contiguous and flags.aligned:
        return block
    if block.dtype.kind == "f" and block.dtype.itemsize > 8 and block.ndim == 2:  # may lie outside float64's range
        largest = np.abs(block).max(axis=1, keepdims=True)
        block = block / np.where(np.isfinite(largest) & (largest > 0), largest, 1)
    return np.array(block, np.float64, order="C")


def _canonical(matrix: Any) -> Any:
    """A float64 CSR copy with sorted columns and repeated entries summed."""
    from scipy.sparse import csr_array

    checks.integer("The number of columns", matrix.shape[1], 1, checks.MAX_WIDTH)
    checks.fits_in_memory(8 * matrix.shape[0], f"A table of {matrix.shape[0]:,} rows", "Build it in shards.")
    try:
        copy = matrix.copy()
        if hasattr(copy, "check_format"):
            copy.check_format(full_check=True)
        if copy.format in ("csr", "csc", "coo", "bsr"):  # before any sum, which could overflow a small integer type
            copy.data = copy.data.astype(np.float64, copy=False)
        rows = csr_array(copy, dtype=np.float64)
    except ValueError as error:
        raise InputError(f"The sparse matrix is malformed: {error}. Build it again from its entries.") from None
    rows.sum_duplicates()
    return rows


def _sparse_distributions(corpus: Corpus, dtype: DTypeLike) -> SparseRows:
    raw = _canonical(corpus.matrix)
    starts, columns = raw.indptr.astype(np.int64), raw.indices.astype(np.int32, copy=False)
    values = np.empty(len(raw.data), dtype)
    scale = _scale_in_numpy if _is_small(_scale_sparse, len(values)) else _scale_sparse
    bad = scale(starts, raw.data, values)
    if bad >= 0:
        span = slice(starts[bad], starts[bad + 1])
        _refuse(corpus, bad, columns[span], raw.data[span])
    rows = SparseRows(starts, columns, values, raw.shape[1])
    return rows if values.all() else rows.only(values != 0)


def _other_empty_rows(corpus: Corpus, first: int) -> str:
    matrix = corpus.matrix
    held: Any = matrix.any(axis=1) if isinstance(matrix, np.ndarray) else abs(_canonical(matrix)).sum(axis=1) != 0
    others = first + 1 + np.flatnonzero(~held[first + 1 :])
    more = f" and {len(others) - _NAMED:,} more" if len(others) > _NAMED else ""
    return f" Also empty: {', '.join(map(corpus.place, others[:_NAMED]))}{more}." if len(others) else ""


def _refuse(corpus: Corpus, row: int, columns: np.ndarray, values: np.ndarray) -> NoReturn:
    """Raises the error that says why this row is not a distribution."""
    wrong = np.flatnonzero(~np.isfinite(values) | (values < 0))
    if len(wrong) == 0:
        raise InputError(
            f"Every entry in {corpus.place(row)} is zero, so it is no distribution.{_other_empty_rows(corpus, row)} "
            "Remove such rows; when reading a file, --skip-empty (skip_empty=True) does that."
        )
    value = values[wrong[0]]
    fault = "NaN" if np.isnan(value) else f"negative ({value})" if np.isfinite(value) else f"infinite ({value})"
    raise InputError(
        f"The entry at {corpus.place(row, int(columns[wrong[0]]))} is {fault}. "
        "Entries must be finite counts or probabilities, zero or more: correct it, or set it to 0."
    )
