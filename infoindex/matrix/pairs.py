"""`Pairs`: a matrix that has not been computed yet. It gives any block of itself, a tile at a time on each thread."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from infoindex.data.corpus import Corpus
from infoindex.data.features import Features, rearrange
from infoindex.data.normalise import coordinates
from infoindex.data.rows import Rows, entries_per_row, take, to_dense, to_sparse
from infoindex.divergences import lookup
from infoindex.divergences.on_arrays import scales
from infoindex.divergences.record import Expansion
from infoindex.divergences.space import Space
from infoindex.errors import InputError
from infoindex.jit import small_jobs
from infoindex.jit.threads import in_parallel, thread_count
from infoindex.matrix import direct, expanded
from infoindex.matrix.prepared import Prepared
from infoindex.matrix.tile import Tile
from infoindex.support.progress import Advance

_LARGEST_TILE = 256  # rows and columns; the sums then fit in the second-level cache
_TERMS_PER_TILE = 2**26  # under a tenth of a second, so that threads share the work evenly and Ctrl-C is heard
_FEW_ROWS, _FEW_TERMS = 16, 2**18  # with fewer on a side, or in all, preparing the rows costs more than it saves
_MOSTLY_ZEROS = 0.1  # dense rows with a lower share of entries that are not 0 are made sparse
_MOST_REPAIRED_IN_NUMPY = 2**21  # terms of one tile. A job that needs more was not small after all.


class Pairs:
    """The divergence of each row of `left` from each row of `right`, or of `left` itself. See `pairwise`.

    Attributes:
        shape: The numbers of rows and columns.
        is_symmetric: Whether the matrix equals its transpose, so that only its upper half is computed.
        tile_size: The side of a tile. Blocks that start at multiples of it give a cell the same bits.
    """

    def __init__(
        self,
        left: Corpus,
        right: Corpus | None = None,
        divergence: str = "js",
        *,
        smoothing: float = 0.0,
        form: Any = None,
        dtype: DTypeLike = np.float64,
        threads: int | None = None,
    ) -> None:
        self.dtype, self.threads = checked_dtype(dtype), thread_count(threads)
        items = left if right is None else right
        self.shape = len(left), len(items)
        if 0 in self.shape:
            raise InputError("There are no rows to compare. Give at least one on each side.")
        is_pooled = form is None and right is not None and lookup(divergence).takes_form
        self.space = Space.fit(_pooled(left, items) if is_pooled else items, divergence, smoothing, form)
        self.is_symmetric = right is None and self.space.divergence.symmetric
        self._right = self._rows(items)
        self._left = self._right if right is None else self._rows(left)

        entries = max(entries_per_row(self._left), entries_per_row(self._right))
        self.tile_size = _LARGEST_TILE
        while self.tile_size > 8 and self.tile_size**2 * entries > _TERMS_PER_TILE:
            self.tile_size //= 2
        pairs = self.shape[0] * self.shape[1] // (2 if self.is_symmetric else 1)
        terms = pairs * direct.terms_per_pair(self._left, self._right)
        self._expanded = None
        if terms >= _FEW_TERMS and (expansion := self._useful_expansion()):
            self._expanded = expanded.Expanded(self.space, expansion, self._left, self._right, pairs, self.dtype)
            self._in_numpy = self._expanded.in_numpy
        else:
            self._in_numpy = small_jobs.is_small(direct.fill_rows, 2e-4 + direct.NUMPY_SECONDS * terms)

    def block(self, rows: range, columns: range, advance: Advance | None = None) -> np.ndarray:
        """Some consecutive rows and columns of the matrix. `advance` is told of about as many cells as they have."""
        values = np.zeros((len(rows), len(columns)), self.dtype)

        def mirror(down: slice, across: slice) -> None:
            tile = values[down, across]  # on the diagonal, its lower half is still 0
            values[across, down] = tile + tile.T if down == across else tile.T

        starts = np.arange(len(rows)) * len(columns)
        self._fill(rows, columns, values.ravel(), starts, advance, mirror)
        return values

    def condensed(self) -> np.ndarray:
        """The cells above the diagonal of a symmetric matrix, row by row."""
        count = self.shape[0]
        values, rows = np.empty(count * (count - 1) // 2, self.dtype), np.arange(count)
        self._fill(range(count), range(count), values, rows * count - (rows + 1) * (rows + 2) // 2)
        return values

    def against(self, columns: np.ndarray) -> "Pairs":
        """The matrix with only these columns."""
        part = copy(self)
        part._right, part.shape, part.is_symmetric = take(self._right, columns), (self.shape[0], len(columns)), False
        return part

    def among(self, items: np.ndarray) -> "Pairs":
        """The matrix of one corpus, with only these items as its rows and columns."""
        part = self.against(items)
        part._left, part.shape, part.is_symmetric = part._right, (len(items), len(items)), self.is_symmetric
        return part

    def _rows(self, corpus: Corpus) -> Rows:
        rows = self.space.rows(corpus, np.float64)
        if isinstance(rows, np.ndarray) and min(self.shape) >= _FEW_ROWS:
            sample = rows[:: 1 + len(rows) // 64]
            if np.count_nonzero(sample) < _MOSTLY_ZEROS * sample.size:
                return to_sparse(rows)
        return rows

    def _useful_expansion(self) -> Expansion | None:
        """None if the matrix is so thin that preparing its rows would cost more than it saves."""
        expansion = expanded.expansion_of(self.space.divergence)
        saves_little = expansion and expansion.saves_little and isinstance(self._right, np.ndarray)
        fewest = _FEW_ROWS * (4 if saves_little and not small_jobs.possible() else 1)
        return expansion if min(self.shape) >= fewest else None

    def _fill(
        self,
        rows: range,
        columns: range,
        out: np.ndarray,
        starts: np.ndarray,
        advance: Advance | None = None,
        mirror: Callable[[slice, slice], None] | None = None,
    ) -> None:
        """Writes the block's cell (i, j) to `out[starts[i] + j]`.

        Of a symmetric block, only the cells above the diagonal are written, and `mirror` is told of each tile.
        """
        if not rows or not columns:
            return
        is_triangle = self.is_symmetric and rows == columns
        downs, acrosses = self._cuts(len(rows), self.shape[1]), self._cuts(len(columns), self.shape[0])
        lefts = [take(self._left, slice(rows[down].start, rows[down].stop)) for down in downs]
        rights = [take(self._right, slice(columns[across].start, columns[across].stop)) for across in acrosses]
        compute = self._method(lefts, rights, is_triangle)
        tiles = [(i, j) for i in range(len(downs)) for j in range(i if is_triangle else 0, len(acrosses))]

        def fill_tile(number: slice) -> None:
            i, j = tiles[number.start]
            down, across = downs[i], acrosses[j]
            compute(i, j, Tile(out, starts[down] + across.start, across.stop - across.start, is_triangle and i == j))
            if is_triangle and mirror:
                mirror(down, across)

        cells = len(rows) * len(columns) // len(tiles)
        in_parallel(fill_tile, len(tiles), 1, self.threads, advance and (lambda done: advance(done * cells)))

    def _cuts(self, count: int, other_side: int) -> list[slice]:
        """Cuts one side of a block into tiles. They are longer if the matrix's other side is shorter than a tile."""
        size = self.tile_size**2 // min(other_side, self.tile_size)
        return [slice(start, min(start + size, count)) for start in range(0, count, size)]

    def _method(self, lefts: list[Rows], rights: list[Rows], are_same: bool) -> Callable[[int, int, Tile], None]:
        """A function that computes the tile of `lefts[i]` and `rights[j]`."""
        space, fast = self.space, self._expanded
        if fast is None:
            fill = direct.fill_in_numpy if self._in_numpy else direct.fill
            return lambda i, j, tile: fill(space, lefts[i], rights[j], tile)

        def prepared(parts: list[Rows], are_queries: bool) -> list[Prepared]:
            return in_parallel(
                lambda i: fast.preparer.prepare(parts[i.start], are_queries), len(parts), 1, self.threads
            )

        queries, left_scales = prepared(lefts, True), [scales(space, left) for left in lefts]
        items = queries if are_same and fast.preparer.has_equal_sides else prepared(rights, False)

        def fill_and_repair(i: int, j: int, tile: Tile) -> None:
            if missing := fast.fill(queries[i], items[j], left_scales[i], tile):
                are_few = missing * direct.terms_per_pair(lefts[i], rights[j]) <= _MOST_REPAIRED_IN_NUMPY
                repair = direct.fill_in_numpy if self._in_numpy and are_few else direct.fill
                repair(space, lefts[i], rights[j], tile, only_missing=True)

        return fill_and_repair


def checked_dtype(dtype: Any) -> np.dtype:
    with suppress(TypeError, ValueError):
        if np.dtype(dtype) in (np.float64, np.float32):
            return np.dtype(dtype)
    raise InputError(f"dtype must be float64 or float32, not {dtype!r}.")


def _pooled(left: Corpus, right: Corpus) -> Corpus:
    """The rows of both sides in the columns of `right`, for the default Mahalanobis form."""
    width = right.matrix.shape[1]
    points = to_dense(rearrange(coordinates(left), Features.of(right).match(left), width))[:, :width]
    return Corpus(np.vstack((points, coordinates(right))), None, right.features, right.counting)
