"""Edits to a table of links, in which each row lists a node's neighbours and then -1s."""

import numpy as np

from infoindex.jit import inline, lean_kernel
from infoindex.jit.memory import aligned_empty, prefetch_row
from infoindex.search.graph.keys import NO_KEY, node_of

NO_DUPLICATES = np.empty(0, np.int32)


def with_more_nodes(links: np.ndarray, count: int) -> np.ndarray:
    """A copy with `count` rows, of which the new ones have no links."""
    longer = aligned_empty((count, links.shape[1]), np.int32)
    longer[: len(links)], longer[len(links) :] = links, -1
    return longer


@inline
def _link(links: np.ndarray, node: int, neighbour: int) -> None:
    """Adds a link, if it is new and there is room."""
    if neighbour >= 0 and neighbour != node:
        for place in range(links.shape[1]):
            if links[node, place] < 0 or links[node, place] == neighbour:
                links[node, place] = neighbour
                return


@lean_kernel
def link_from_nearest(links: np.ndarray, nodes: np.ndarray, nearest: np.ndarray, both_ways: bool) -> None:
    """Gives each node a link from its nearest ones, where they have room. The last column of `nearest` is not used.

    Pruning leaves outlying nodes with few links to them, and walks would miss them. Links go `both_ways` if the graph
    was pruned by another measure than it is searched by.
    """
    for rank in range(nearest.shape[1] - 1):
        for i in range(len(nodes)):
            ahead = nearest[min(i + 8, len(nodes) - 1), rank]
            if ahead != NO_KEY:
                prefetch_row(links, node_of(ahead))
            if nearest[i, rank] != NO_KEY:
                _link(links, node_of(nearest[i, rank]), np.int64(nodes[i]))
                if both_ways:
                    _link(links, np.int64(nodes[i]), node_of(nearest[i, rank]))


@lean_kernel
def carry_over(old: np.ndarray, new_ids: np.ndarray, links: np.ndarray) -> None:
    """Copies links to the nodes' new numbers, `new_ids`. A link to a node that is gone (-1) passes to its neighbours.

    Each of the nodes that lose the same neighbour takes a different two of its links, so that all of them live on.
    """
    for node in range(len(old)):
        if new_ids[node] < 0:
            continue
        for neighbour in old[node]:
            if neighbour >= 0:
                _link(links, new_ids[node], new_ids[neighbour])
        for gone in old[node]:
            if gone >= 0 and new_ids[gone] < 0:
                degree = 0
                while degree < old.shape[1] and old[gone, degree] >= 0:
                    degree += 1
                for step in range(min(2, degree)):
                    _link(links, new_ids[node], new_ids[old[gone, (node + step) % degree]])


def chain_duplicates(node_of_row: np.ndarray, first: int = 0, earlier: np.ndarray = NO_DUPLICATES) -> np.ndarray:
    """For every row the next equal one, or -1. It is empty if no row repeats.

    `node_of_row` gives the first copy of each row from `first` on, and `earlier` has the chains of the rows before.
    """
    numbers = np.arange(first, first + len(node_of_row))
    is_copy = node_of_row != numbers
    if not len(earlier) and not is_copy.any():
        return NO_DUPLICATES
    duplicates = np.full(first + len(node_of_row), -1, np.int32)
    duplicates[: len(earlier)] = earlier
    order = np.argsort(node_of_row[is_copy], kind="stable")
    copies, nodes = numbers[is_copy][order], node_of_row[is_copy][order]
    starts = np.diff(nodes, prepend=-1) != 0
    before = np.roll(copies, 1)
    before[starts] = _chain_ends(duplicates, nodes[starts])
    duplicates[before] = copies
    return duplicates


def first_copies(duplicates: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` rows, the first row that equals it."""
    previous, chained = np.full(count, -1), np.flatnonzero(duplicates >= 0)
    previous[duplicates[chained]] = chained
    return _chain_ends(previous, np.arange(count))


def _chain_ends(following: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Where each chain ends, if `following[i]` is the row after row i, or -1. Each round doubles the stride."""
    jumps = np.where(following >= 0, following, np.arange(len(following))) if len(starts) else following
    while (following[jumps[starts]] >= 0).any():
        jumps = jumps[jumps]
    return jumps[starts]
