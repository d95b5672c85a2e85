"""The features that many sparse rows hold, kept as dense columns of bytes.

Such a feature would have a long posting list, and vector instructions read a byte of a column some thirty times as fast
as a posting. The byte is a level from 0 to 255: the square root of the row's share, as a fraction of the column's
range. A query's overlap with a row is then a weighted sum of levels, over only the columns that the query holds.

The query's columns are sorted by weight and taken two by two. The two are averaged, which is one instruction, and
multiplied by the larger weight, which halves the multiplications. Everything is rounded up and summed in integers. So a
sum is never below the true overlap, and is zero only for a row that holds none of the query's features.

The table is cut into tiles of consecutive rows, and a group of queries passes over one tile while it is in the cache.
"""

from typing import NamedTuple

import numpy as np

from infoindex.jit import inline, routine
from infoindex.jit.cpu import LANES
from infoindex.jit.memory import LINE, aligned_zeros
from infoindex.jit.scalars import f32
from infoindex.jit.sparse import average_bytes, pair_bytes, paired_byte, store_shortened
from infoindex.jit.vectors import Vector, load, load_repeated, multiply_add, prefetch, repeated

TILE_ROWS = 8 * LANES  # their sums fill eight vector registers
MOST_COLUMNS = 2**16  # a column's number is packed into 16 bits for sorting
_TOP_LEVEL = 255
_LARGEST_WEIGHT = 2**14 - 2  # twice this, rounded up, is an int16
_LARGEST_SUM = 2**30 // _TOP_LEVEL  # of a query's weights. The other half of an int32 is room for rounding up.
# Two columns are averaged only if the smaller weight is at least this share of the larger. A lower figure saves more
# multiplications and loosens the bound, which benchmarks.exact shows.
_ALIKE = 0.94
_PLACE_IN_TILE = np.array([half * 4 * LANES + paired_byte(lane) for half in (0, 1) for lane in range(4 * LANES)])


class Columns(NamedTuple):
    """The dense columns of the common features."""

    levels: np.ndarray  # uint8, tiles × columns × TILE_ROWS
    vectors: np.ndarray  # the same memory as uint32, which is how the product reads it
    ranges: np.ndarray  # for each column, the root that its top level stands for

    @classmethod
    def zeros(cls, rows: int, ranges: np.ndarray) -> "Columns":
        """Empty columns for a number of rows that is a multiple of TILE_ROWS.

        The ranges are rounded to powers of √2. A query of counts then has the very same weight for many columns.
        """
        levels = aligned_zeros((rows // TILE_ROWS, len(ranges), TILE_ROWS), np.uint8)
        return cls(levels, levels.view(np.uint32), np.exp2(np.round(2 * np.log2(ranges)) / 2).astype(f32))


class Weights(NamedTuple):
    """How each query of a group is multiplied by the columns.

    A step of the product takes four columns and two weights: w₀·mean(c₀, c₁) + w₁·mean(c₂, c₃).
    """

    steps: np.ndarray  # how many each query takes
    columns: np.ndarray
    pairs: np.ndarray  # the two int16 weights of each step, in one uint32
    shifts: np.ndarray  # the low bits that are dropped from each query's sums, to fit them into 16
    units: np.ndarray  # the overlap that a sum of 1 then stands for
    keys: np.ndarray  # room to sort one query's columns in
    in_use: np.ndarray  # room to list the columns that any query of the group holds

    @classmethod
    def empty(cls, queries: int, table: Columns) -> "Weights":
        count = len(table.ranges)
        columns, pairs = np.empty((queries, 2 * count + 2), np.uint32), np.empty((queries, count // 2 + 1), np.uint32)
        steps, shifts = np.empty((2, queries), int)
        return cls(steps, columns, pairs, shifts, np.empty(queries, f32), *np.empty((2, count), int))


@inline
def set_root(table: Columns, column: int, row: int, root: np.float32) -> None:
    """Stores a root that is within the column's range."""
    level = np.ceil(root / table.ranges[column] * f32(_TOP_LEVEL))
    table.levels[row // TILE_ROWS, column, _PLACE_IN_TILE[row % TILE_ROWS]] = min(level, _TOP_LEVEL)


@inline
def _sort_descending(keys: np.ndarray, count: int) -> None:
    """Shell's sort, which unlike Numba's own allocates nothing."""
    gap = count
    while gap > 1:
        gap = gap // 3 | 1
        for end in range(gap, count):
            key, place = keys[end], end
            while place >= gap and keys[place - gap] < key:
                keys[place], place = keys[place - gap], place - gap
            keys[place] = key


@inline
def _set_mean(weights: Weights, query: int, mean: int, first: int, second: int, weight: int) -> None:
    weights.columns[query, 2 * mean], weights.columns[query, 2 * mean + 1] = first, second
    weights.pairs[query, mean // 2] = weights.pairs[query, mean // 2] | weight << 16 if mean % 2 else weight


@routine
def set_weights(weights: Weights, query: int, table: Columns, roots: np.ndarray, count: int) -> None:
    """Turns the `count` roots of a query into integer weights. Their columns are in `weights.keys`."""
    keys = weights.keys
    largest = total = 1e-20  # not 0, so that the unit is not too small for a float32
    for i in range(count):
        weight = np.float64(roots[i]) * table.ranges[keys[i]]
        largest, total = max(largest, weight), total + weight
    step = max(largest / _LARGEST_WEIGHT, total / _LARGEST_SUM)
    for i in range(count):
        keys[i] += MOST_COLUMNS * np.int64(np.ceil(np.float64(roots[i]) * table.ranges[keys[i]] / step))
    _sort_descending(keys, count)
    i = means = highest = shift = 0
    while i < count:
        taken = 2 if i + 1 < count and keys[i + 1] >= _ALIKE * keys[i] else 1  # a lone column is its own mean
        weight, column = divmod(keys[i], MOST_COLUMNS)
        _set_mean(weights, query, means, column, keys[i + taken - 1] % MOST_COLUMNS, taken * weight)
        i, means, highest = i + taken, means + 1, highest + taken * weight * _TOP_LEVEL
    if means % 2:
        _set_mean(weights, query, means, 0, 0, 0)
    while highest >> shift >= 2**16 - 1:
        shift += 1
    weights.steps[query], weights.shifts[query] = (means + 1) // 2, shift
    weights.units[query] = step / _TOP_LEVEL * (1 << shift)


@inline
def _mean(levels: np.ndarray, first: int, second: int, start: int) -> Vector:
    return average_bytes(load(levels, (first, start)), load(levels, (second, start)))


@inline
def _multiply_tile(table: Columns, tile: int, weights: Weights, query: int, sums: np.ndarray) -> None:
    levels, columns, shift = table.vectors[tile], weights.columns[query], weights.shifts[query]
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = repeated(np.uint32((1 << shift) - 1))  # so that the shift rounds up
    for step in range(weights.steps[query]):
        a, b = columns[np.uint64(4 * step)], columns[np.uint64(4 * step + 1)]
        c, d = columns[np.uint64(4 * step + 2)], columns[np.uint64(4 * step + 3)]
        w = load_repeated(weights.pairs, (query, step))
        x0, x1, x2, x3 = pair_bytes(_mean(levels, a, b, 0), _mean(levels, c, d, 0))
        s0, s1 = multiply_add(s0, x0, w), multiply_add(s1, x1, w)
        s2, s3 = multiply_add(s2, x2, w), multiply_add(s3, x3, w)
        x4, x5, x6, x7 = pair_bytes(_mean(levels, a, b, LANES), _mean(levels, c, d, LANES))
        s4, s5 = multiply_add(s4, x4, w), multiply_add(s5, x5, w)
        s6, s7 = multiply_add(s6, x6, w), multiply_add(s7, x7, w)
    for i, vector in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
        store_shortened(sums, (query, tile * TILE_ROWS + i * LANES), vector, shift)


@inline
def _list_columns_in_use(weights: Weights, queries: int) -> int:
    """Puts the columns that any of the queries holds at the start of `weights.in_use`, and returns their number."""
    in_use, count = weights.in_use, 0
    for column in range(len(in_use)):
        in_use[column] = 0
    for query in range(queries):
        for i in range(4 * weights.steps[query]):
            in_use[weights.columns[query, i]] = 1
    for column in range(len(in_use)):
        held, in_use[count] = in_use[column], column
        count += held
    return count


@routine
def multiply_columns(table: Columns, weights: Weights, queries: int, sums: np.ndarray) -> None:
    """Sets sums[query, row] to the overlap on the common features, for the first `queries` queries of a group.

    The sums are in `weights.units`. They take only 16 bits, because those of a group are too many for the cache.
    Each query prefetches its share of the next tile, so that the wait for memory is spread over the work.
    """
    in_use = _list_columns_in_use(weights, queries)
    share = -(-in_use // queries)
    for tile in range(len(table.vectors)):
        ahead = min(tile + 1, len(table.vectors) - 1)
        for query in range(queries):
            for i in range(query * share, min((query + 1) * share, in_use)):
                for start in range(0, 2 * LANES, LINE // 4):
                    prefetch(table.vectors, (ahead, weights.in_use[np.uint64(i)], start))
            _multiply_tile(table, tile, weights, query, sums)
