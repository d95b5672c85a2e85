"""Chooses a node's links among its candidates, and adds the links in the other direction.

Candidates are taken nearest first. One is skipped if a neighbour that is already chosen is nearer to it than the node
is, because a walk gets there through that neighbour (Malkov and Yashunin, HNSW, Algorithm 4). Requiring the neighbour
to be nearer by a factor α keeps more links, and shortens walks (Subramanya et al., DiskANN, Algorithm 2). All distances
here are squared distances between codes, in whole levels.
"""

from typing import NamedTuple

import numpy as np

from infoindex.codes.estimates import Codes, prefetch_code, unpack_levels
from infoindex.jit import inline, lean_kernel, routine
from infoindex.jit.memory import aligned_zeros, prefetch_row
from infoindex.jit.vectors import LANES, add_lanes, load, multiply_add, zeros_for
from infoindex.search.graph.keys import NO_KEY, insert_sorted, node_of

u64 = np.uint64


class Pruner(NamedTuple):
    """The codes, the rule and the working memory for pruning. Place 0 holds the node, and the others its candidates."""

    codes: Codes
    alpha: float
    most: int  # links that pruning keeps. The table has more places, so that it need not prune at every reverse link.
    nodes: np.ndarray
    levels: np.ndarray  # a byte for each level, four to a word
    norms: np.ndarray
    order: np.ndarray  # each candidate's distance and place, packed into one integer, ascending
    chosen: np.ndarray  # places

    @classmethod
    def of(cls, codes: Codes, capacity: int, degree: int, candidates: int, alpha: float, most: int) -> "Pruner":
        room = max(candidates, degree + 1) + 1
        nodes, norms, order, chosen = np.empty((4, room), np.int64)
        levels = aligned_zeros((room, capacity // 4), np.int32)
        return cls(codes, alpha, most, nodes, levels, norms, order, chosen)


@inline
def _product(levels: np.ndarray, a: int, b: int) -> int:
    total = zeros_for(levels)
    for word in range(0, levels.shape[1], LANES):
        total = multiply_add(total, load(levels, (u64(a), word)), load(levels, (u64(b), word)))
    return add_lanes(total)


@inline
def _distance(pruner: Pruner, a: int, b: int) -> int:
    return pruner.norms[u64(a)] + pruner.norms[u64(b)] - 2 * _product(pruner.levels, a, b)


@inline
def _sort_candidates(pruner: Pruner, count: int) -> None:
    """Ties are broken at random. Otherwise all the nodes with equal codes would link to the same few of them."""
    for place in range(count):
        prefetch_code(pruner.codes, u64(pruner.nodes[place]))
    for place in range(count):
        unpack_levels(pruner.codes, u64(pruner.nodes[place]), pruner.levels, place)
        pruner.norms[place] = _product(pruner.levels, place, place)
        if place:
            tie = (pruner.nodes[0] * 0x2545F491 ^ pruner.nodes[place]) * 0x7FEB352D >> 24 & 0xFF
            insert_sorted(pruner.order, place - 1, _distance(pruner, 0, place) << 32 | tie << 24 | place)


@routine
def _prune(pruner: Pruner, count: int, links: np.ndarray) -> None:
    """Replaces the links of `pruner.nodes[0]` by a choice among `pruner.nodes[1:count]`."""
    _sort_candidates(pruner, count)
    node, size = pruner.nodes[0], 0
    for rank in range(count - 1):
        distance, place = pruner.order[rank] >> 32, pruner.order[rank] & 0xFFFFFF
        keep = distance > 0 or 2 * size < pruner.most  # equal codes get half of the links at most
        for other in range(size):
            if pruner.alpha * _distance(pruner, pruner.chosen[other], place) < distance:
                keep = False
                break
        if keep:
            pruner.chosen[size], links[node, size] = place, pruner.nodes[u64(place)]
            size += 1
            if size == pruner.most:
                break
    for place in range(size, links.shape[1]):
        links[node, place] = -1


@inline
def _link_out(pruner: Pruner, links: np.ndarray, node: int, keys: np.ndarray) -> None:
    pruner.nodes[0], count = node, 1
    for key in keys:
        if key != NO_KEY:
            pruner.nodes[count], count = node_of(key), count + 1
    _prune(pruner, count, links)


@inline
def _link_in(pruner: Pruner, links: np.ndarray, node: int, target: int) -> None:
    """Links `target` to `node`. If it has no room, its links are pruned again."""
    degree = links.shape[1]
    for place in range(degree):
        if links[target, place] < 0:
            links[target, place] = node
            return
    for place in range(degree):
        pruner.nodes[1 + place] = links[target, place]
    pruner.nodes[0], pruner.nodes[1 + degree] = target, node
    _prune(pruner, degree + 2, links)


@inline
def _note_near(nearest: np.ndarray, row: int, key: int) -> None:
    if row >= 0 and key < nearest[row, nearest.shape[1] - 2]:
        insert_sorted(nearest[row], nearest.shape[1] - 1, key)


@lean_kernel
def link_out(pruner: Pruner, links: np.ndarray, nodes: np.ndarray, found: np.ndarray) -> None:
    """Gives each new node links to a choice of the nodes that its walk found."""
    for i in range(len(nodes)):
        _link_out(pruner, links, np.int64(nodes[i]), found[i])


@lean_kernel
def link_in(
    pruner: Pruner, links: np.ndarray, nodes: np.ndarray, found: np.ndarray, nearest: np.ndarray, low: int, high: int
) -> None:
    """Adds the reverse of the new nodes' links, but changes only the nodes from `low` up to `high`.

    So threads can share the nodes out, and each node gets its links in the same order whatever their number.
    `nearest` lists the keys of the nearest nodes that each of the last `len(nearest)` nodes has met, and a spare place.
    """
    first = len(links) - len(nearest)
    for i in range(len(nodes)):
        node = np.int64(nodes[i])
        for target in links[nodes[min(i + 1, len(nodes) - 1)]]:
            if low <= target < high:
                prefetch_row(links, target)
        for key in found[min(i + 1, len(nodes) - 1)]:
            if key != NO_KEY and max(low, first) <= node_of(key) < high:
                prefetch_row(nearest, node_of(key) - first)
        for target in links[node]:
            if low <= target < high:
                _link_in(pruner, links, node, np.int64(target))
        for key in found[i]:
            if key != NO_KEY and low <= node < high:
                _note_near(nearest, node - first, key)
            if key != NO_KEY and low <= node_of(key) < high:
                _note_near(nearest, node_of(key) - first, key >> 32 << 32 | node << 1)
