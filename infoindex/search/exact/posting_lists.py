"""For each feature of some sparse rows, the list of the rows that hold it.

A posting is four bytes: a float32 that is at least the square root of the row's share, and whose low 16 bits are the
row's number. So a list serves at most 65,536 rows, and a root is rounded up by less than 0.8%.

A query adds its root times the posting to the overlap of each row on its features' lists. It goes through all its
lists for one block of rows before the next, so that the overlaps that it adds to are in the first-level cache.
"""

from typing import NamedTuple

import numpy as np

from infoindex.jit import inline, routine
from infoindex.jit.memory import LINE
from infoindex.jit.scalars import bits_float, f32, float_bits, i32
from infoindex.jit.vectors import prefetch

MOST_ROWS = 2**16
_ROW_BITS = MOST_ROWS - 1
_BLOCK_ROWS = 8192  # their overlaps fill a first-level cache of 32 KB
_PER_LINE = LINE // 4  # postings in a cache line
_RUN = 8  # postings that are added between two tests for the end of a block
_LISTS_AHEAD = 4  # the postings of a list are prefetched this many lists before they are added


class Cursors(NamedTuple):
    """For each list that one query reads: the next posting, the end of the list, and the query's root."""

    places: np.ndarray
    ends: np.ndarray
    roots: np.ndarray

    @classmethod
    def empty(cls, lists: int) -> "Cursors":
        return cls(np.empty(lists, np.int64), np.empty(lists, np.int64), np.empty(lists, f32))


@inline
def posting(row: int, root: np.float32) -> np.float32:
    """The least float32 that is at least `root` and has `row` as its low bits."""
    bits = float_bits(root)
    return bits_float(i32(bits + ((row - bits) & _ROW_BITS)))


@inline
def _row(postings: np.ndarray, place: int) -> int:
    return float_bits(postings[np.uint64(place)]) & _ROW_BITS


@inline
def _add(postings: np.ndarray, place: int, root: np.float32, overlaps: np.ndarray) -> None:
    overlaps[_row(postings, place)] += root * postings[np.uint64(place)]


@inline
def _prefetch(postings: np.ndarray, place: int) -> None:
    prefetch(postings, (min(place, len(postings) - 1),))


@routine
def add_postings(postings: np.ndarray, cursors: Cursors, lists: int, overlaps: np.ndarray) -> None:
    """Adds the postings under the first `lists` cursors to the overlaps.

    The pieces of lists are too short for the CPU to prefetch them by itself. So the first two cache lines of a piece
    are prefetched several lists ahead, and the rest while the list before it is being added.
    """
    for stop in range(_BLOCK_ROWS, len(overlaps) + _BLOCK_ROWS, _BLOCK_ROWS):
        for i in range(lists):
            place, end, root = cursors.places[i], cursors.ends[i], cursors.roots[i]
            later = cursors.places[min(i + _LISTS_AHEAD, lists - 1)]
            _prefetch(postings, later)
            _prefetch(postings, later + _PER_LINE)
            to_next_list = cursors.places[min(i + 1, lists - 1)] + 2 * _PER_LINE - place
            while place + _RUN <= end and _row(postings, place) < stop:
                _prefetch(postings, place + to_next_list)
                for offset in range(_RUN):
                    _add(postings, place + offset, root, overlaps)
                place += _RUN
            cursors.places[i] = place
            if stop >= len(overlaps):
                for rest in range(place, end):
                    _add(postings, rest, root, overlaps)
