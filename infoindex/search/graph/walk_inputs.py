"""What a walk is given: the graph's arrays, how far to go, and which nodes count."""

from typing import NamedTuple

import numpy as np

from infoindex.codes.estimates import Codes


class UpperLevels(NamedTuple):
    """The links of the levels above the bottom, lowest level first. Level l has the rows from `starts[l]` on.

    A level of n rows holds the first n of the graph's `entries`, and its links are places in that list.
    """

    links: np.ndarray
    starts: np.ndarray


class GraphArrays(NamedTuple):
    """What a walk reads.

    Attributes:
        codes: The code of each node.
        links: The bottom level. Row i lists the neighbours of node i, and then -1s.
        entries: The nodes of the upper levels, highest level first.
        upper: Their links. A graph of format version 1 has none, and its long links are on the bottom level.
        hashes: The table of row_hashes.py, which is empty in format version 1.
    """

    codes: Codes
    links: np.ndarray
    entries: np.ndarray
    upper: UpperLevels
    hashes: np.ndarray


class WalkParameters(NamedTuple):
    """How far a walk goes. Because of `slack`, a query with many near-ties gets more work than an easy one.

    Attributes:
        rank: The place in the pool whose estimate is the reference for `slack`.
        slack: Every node whose estimate is within this factor of the reference is expanded.
        min_expanded: So many of the best nodes are expanded in any case.
        min_pool: The pool keeps so many nodes in any case, for re-ranking.
        max_pool: The pool never holds more, which bounds the work.
        beam: How many nodes one round expands.
        results: How many nodes the walk returns.
        entries: How many of the highest nodes it compares, to start at the nearest.
        last_look: How many of the highest nodes it compares before it ends, in case the query is also near another
            part of the graph.
    """

    rank: int
    slack: float
    min_expanded: int
    min_pool: int
    max_pool: int
    beam: int
    results: int
    entries: int
    last_look: int


class WalkFilter(NamedTuple):
    """A mask of the nodes that a walk is looking for, or an empty one for all.

    The reference for the slack is then the `rank`-th eligible node. If it is at place p of the pool, the slack is
    `slacks[p]`. If it is not among the first `len(slacks)`, the walk goes on as if it had no filter.

    `radii` is empty, or has for each query the estimate beyond which nodes are of no use, which caps the reference.
    """

    eligible: np.ndarray
    slacks: np.ndarray
    radii: np.ndarray = np.empty(0, np.float32)
