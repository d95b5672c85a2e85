"""Edits to a table of links, in which each row lists a node's neighbours and then -1s."""

import numpy as np
from xxhash import xxh3_128_digest

from infoindex.data.rows import Rows
from infoindex.jit import inline, lean_kernel
from infoindex.jit.memory import aligned
from infoindex.search.graph.walk import NO_KEY, node_of


def no_links(count: int, degree: int) -> np.ndarray:
    return aligned(np.broadcast_to(np.int32(-1), (count, degree)))


@inline
def _link(links: np.ndarray, node: int, neighbour: int) -> None:
    """Adds a link, if it is new and there is room."""
    if neighbour >= 0 and neighbour != node:
        for place in range(links.shape[1]):
            if links[node, place] < 0 or links[node, place] == neighbour:
                links[node, place] = neighbour
                return


@lean_kernel
def add_links(links: np.ndarray, nodes: np.ndarray, neighbours: np.ndarray) -> None:
    for i in range(len(nodes)):
        for neighbour in neighbours[i]:
            _link(links, nodes[i], neighbour)


@lean_kernel
def link_back(links: np.ndarray, nodes: np.ndarray, found: np.ndarray, both_ways: bool) -> None:
    """Gives each node a link from its nearest ones. HNSW leaves outlying nodes with few, and walks miss them."""
    for rank in range(found.shape[1]):
        for i in range(len(nodes)):
            if found[i, rank] != NO_KEY:
                _link(links, node_of(found[i, rank]), nodes[i])
                if both_ways:
                    _link(links, nodes[i], node_of(found[i, rank]))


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


def find_duplicates(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of equal rows, and for every row the next equal one or -1. Empty if no row repeats."""
    if isinstance(rows, np.ndarray):
        digests = (xxh3_128_digest(row) for row in rows)
    else:
        spans = map(slice, rows.starts[:-1], rows.starts[1:])
        digests = (xxh3_128_digest(rows.columns[span].tobytes() + rows.values[span].tobytes()) for span in spans)
    _, firsts, groups = np.unique(np.fromiter(digests, "S16", rows.shape[0]), return_index=True, return_inverse=True)
    return np.sort(firsts).astype(np.int32), chain_duplicates(groups)


def chain_duplicates(groups: np.ndarray) -> np.ndarray:
    order = np.argsort(groups, kind="stable")
    same = groups[order[:-1]] == groups[order[1:]]
    duplicates = np.full(len(groups) if same.any() else 0, -1, np.int32)
    duplicates[order[:-1][same]] = order[1:][same]
    return duplicates
