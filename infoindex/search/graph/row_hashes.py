"""Hashes of whole rows. They find equal rows, and let a query that equals a stored row start its walk at that row.

The table is a sorted array with one integer for each node: its row's 32-bit hash, followed by its number.
"""

from typing import Any

import numpy as np

from infoindex.data.rows import Rows, SparseRows, block_rows, take, to_dense
from infoindex.jit import Compiled, by_type, inline, lean_kernel, routine, types
from infoindex.jit.scalars import f32, float_bits, i32

NO_HASHES = np.empty(0, np.int64)
NODE_BITS = 0xFFFFFFFF
_INTERPOLATIONS = 4


@inline
def _mixed(value: float, column: int) -> np.int32:
    """Scrambles one entry. A row's hash is the sum of these, which vectorises."""
    bits = i32(float_bits(f32(value)) + i32(i32(column) * i32(0x2545F491)))
    bits = i32(i32(bits ^ i32(bits >> i32(15))) * i32(0x7FEB352D))
    return i32(bits ^ i32(bits >> i32(13)))


@routine
def _hash_dense(rows: np.ndarray, row: int) -> np.int64:
    total = i32(0)
    for column in range(rows.shape[1]):
        total = i32(total + _mixed(rows[np.uint64(row), column], column))
    return np.int64(total) << 32


@routine
def _hash_sparse(rows: SparseRows, row: int) -> np.int64:
    total = i32(0)
    for place in range(np.uint64(rows.starts[row]), np.uint64(rows.starts[row + 1])):
        total = i32(total + _mixed(rows.values[place], rows.columns[place]))
    return np.int64(total) << 32


@by_type
def row_hash(rows: Any, row: Any) -> Compiled:
    """The hash of `rows[row]`, in the high half of an int64."""
    return _hash_dense if isinstance(rows, types.Array) else _hash_sparse


@inline
def first_place(table: np.ndarray, hashed: int) -> int:
    """Where the entries with this hash begin, if there are any.

    Hashes are spread evenly, so a few steps of interpolation get there with fewer cache misses than a binary search.
    """
    place = len(table) // 2
    for _ in range(_INTERPOLATIONS if len(table) else 0):
        place += ((hashed >> 32) - (table[np.uint64(place)] >> 32)) * len(table) >> 32
        place = min(max(place, 0), len(table) - 1)
    while place > 0 and table[np.uint64(place - 1)] >= hashed:
        place -= 1
    while place < len(table) and table[np.uint64(place)] < hashed:
        place += 1
    return place


@lean_kernel
def _hash_rows(rows: Rows, which: np.ndarray, out: np.ndarray) -> None:
    for place in range(len(which)):
        out[place] = row_hash(rows, which[place])


def hashes_of(rows: Rows, which: np.ndarray) -> np.ndarray:
    hashes = np.empty(len(which), np.int64)
    _hash_rows(rows, which, hashes)
    return hashes


def table_of(rows: Rows, nodes: np.ndarray) -> np.ndarray:
    """The table for these of the rows."""
    return np.sort(hashes_of(rows, nodes) | nodes)


def with_new_rows(table: np.ndarray, rows: Rows, first: int) -> tuple[np.ndarray, np.ndarray]:
    """Adds the rows from `first` on to the table, except copies of an earlier row.

    Returns the new table, and for each of those rows the node that stands for it: itself, or the row that it copies.
    """
    new = table_of(rows, np.arange(first, rows.shape[0]))
    merged = np.insert(table, np.searchsorted(table, new), new)
    numbers, nodes = new & NODE_BITS, merged[np.searchsorted(merged, new & ~NODE_BITS)] & NODE_BITS
    suspects, step = np.flatnonzero(nodes != numbers), block_rows(rows)
    for some in np.split(suspects, range(step, len(suspects), step)):
        collided = some[_differ(take(rows, numbers[some]), take(rows, nodes[some]))]
        nodes[collided] = numbers[collided]
    if len(suspects):
        merged = np.delete(merged, np.searchsorted(merged, new[nodes != numbers]))
    in_order = np.empty(len(new), np.int32)
    in_order[numbers - first] = nodes
    return merged, in_order


def _differ(left: Rows, right: Rows) -> np.ndarray:
    if isinstance(left, SparseRows) and isinstance(right, SparseRows):
        return np.diff((left.to_scipy() != right.to_scipy()).indptr) > 0
    return np.asarray((to_dense(left) != to_dense(right)).any(axis=1))
