"""Best-first search of a graph over compact codes.

A walk would mostly wait on memory. So it expands a few nodes a round, asks for all their neighbours' codes before it
reads any, and asks for links a round before it needs them.
"""

from typing import NamedTuple

import numpy as np

from infoindex.jit import inline, kernel, routine
from infoindex.jit.memory import prefetch_row
from infoindex.jit.scalars import bits_float, f32, float_bits, i32
from infoindex.jit.vectors import LANES, load, store
from infoindex.search.codes import Codes, estimate, prefetch_code
from infoindex.search.quantiser import Probes

NO_KEY = np.iinfo(np.int64).max
_EXPANDED = 1
u64 = np.uint64  # an unsigned index spares Numba's test for a negative one


class Net(NamedTuple):
    """Row i of `links` lists the neighbours of item i, and then -1s. A walk starts at the best of `entries`."""

    codes: Codes
    links: np.ndarray
    entries: np.ndarray


class Rule(NamedTuple):
    """A walk expands its best `least` nodes, and any within `slack` times the estimate of its `rank`-th best.

    So a query with many near-ties gets more work than one whose neighbours stand out. The pool keeps the best `kept`
    nodes for the result, and never more than `most`. A round expands `beam` nodes.
    """

    rank: int
    slack: float
    least: int
    kept: int
    most: int
    beam: int


class Scratch(NamedTuple):
    pool: np.ndarray  # keys, ascending
    visited: np.ndarray  # a bit for each item
    chosen: np.ndarray  # the nodes to expand next
    fresh: np.ndarray  # nodes just visited, and then their keys


@inline
def _key(value: np.float32, node: int) -> np.int64:
    """Sorts by estimate, and leaves the lowest bit for _EXPANDED."""
    return np.int64(max(float_bits(value), i32(0))) << 32 | np.int64(node) << 1


@inline
def node_of(key: int) -> int:
    return (key & 0xFFFFFFFF) >> 1


@inline
def estimate_of(key: int) -> np.float32:
    return bits_float(i32(key >> 32))


@inline
def _place(node: int) -> tuple[np.uint64, np.uint64]:
    return u64(node) >> u64(6), u64(1) << (u64(node) & u64(63))


@inline
def _visit(visited: np.ndarray, node: int) -> bool:
    """Marks the node, and says whether it is new."""
    word, bit = _place(node)
    before = visited[word]
    visited[word] = before | bit
    return before & bit == 0


@inline
def _enter(net: Net, probes: Probes, query: int, hidden: np.ndarray, scratch: Scratch) -> int:
    """Starts afresh at the nearest entry. Returns the number of fresh nodes."""
    for word in range(len(scratch.visited)):
        scratch.visited[word] = 0
    for place in range(hidden.shape[1]):
        _visit(scratch.visited, hidden[query, place])
    nearest = NO_KEY
    for node in net.entries:
        word, bit = _place(node)
        if not scratch.visited[word] & bit:
            nearest = min(nearest, _key(estimate(net.codes, u64(node), probes, query), node))
    scratch.fresh[0] = node_of(nearest)
    return int(nearest != NO_KEY and _visit(scratch.visited, node_of(nearest)))


@inline
def _expand(net: Net, scratch: Scratch, chosen: int) -> int:
    """Visits the neighbours of the chosen nodes, and asks for their codes. Returns the number of fresh nodes."""
    fresh = 0
    for turn in range(chosen):
        node = u64(scratch.chosen[turn])
        for place in range(net.links.shape[1]):
            neighbour = net.links[node, place]
            if neighbour < 0:
                break
            prefetch_code(net.codes, u64(neighbour))
            scratch.fresh[u64(fresh)] = neighbour
            fresh += _visit(scratch.visited, neighbour)
    return fresh


@inline
def _sift(net: Net, probes: Probes, query: int, fresh: np.ndarray, count: int, door: int) -> int:
    """Replaces the fresh nodes by those of their keys that are below `door`, and returns how many there are."""
    passed = 0
    for place in range(count):
        key = _key(estimate(net.codes, u64(fresh[place]), probes, query), fresh[place])
        fresh[u64(passed)] = key
        passed += key < door
    return passed


@inline
def _insert(pool: np.ndarray, size: int, key: int) -> int:
    place = size
    while place >= LANES and pool[u64(place - LANES)] > key:
        place -= LANES
        store(pool, (place + 1,), load(pool, (place,)))
    while place > 0 and pool[u64(place - 1)] > key:
        pool[u64(place)] = pool[u64(place - 1)]
        place -= 1
    pool[u64(place)] = key
    return place


@inline
def _choose(net: Net, rule: Rule, scratch: Scratch, cursor: int, size: int, limit: int) -> tuple[int, int]:
    """Picks the best nodes from `cursor` on that the rule wants expanded. Returns their number, and the new cursor."""
    pool, chosen = scratch.pool, 0
    while chosen < rule.beam and cursor < size and (cursor < rule.least or pool[u64(cursor)] <= limit):
        key = pool[u64(cursor)]
        if not key & _EXPANDED:
            pool[u64(cursor)], scratch.chosen[u64(chosen)] = key | _EXPANDED, node_of(key)
            prefetch_row(net.links, node_of(key))
            chosen += 1
        cursor += 1
    for place in range(cursor, min(cursor + rule.beam + 1, size)):
        prefetch_row(net.links, node_of(pool[u64(place)]))
    return chosen, cursor


@routine
def _walk(net: Net, probes: Probes, query: int, hidden: np.ndarray, rule: Rule, scratch: Scratch) -> tuple[int, int]:
    """Returns the size of the pool, and the number of codes read."""
    pool, size, cursor, visits, limit, door = scratch.pool, 0, 0, 0, NO_KEY, NO_KEY
    fresh = _enter(net, probes, u64(query), hidden, scratch)
    while True:
        visits += fresh
        for place in range(_sift(net, probes, u64(query), scratch.fresh, fresh, door)):
            cursor = min(cursor, _insert(pool, size, scratch.fresh[place]))
            size = min(size + 1, rule.most)
        if size >= rule.rank:
            limit = _key(f32(rule.slack) * estimate_of(pool[u64(rule.rank - 1)]), 0) | 0xFFFFFFFF
        while size > rule.kept and pool[u64(size - 1)] > limit:
            size -= 1
        if size >= rule.kept:
            door = pool[u64(size - 1)] if size == rule.most else max(limit, pool[u64(size - 1)])
        chosen, cursor = _choose(net, rule, scratch, cursor, size, limit)
        if not chosen:
            return size, visits
        fresh = _expand(net, scratch, chosen)


@kernel
def walk(net: Net, probes: Probes, hidden: np.ndarray, rule: Rule, found: np.ndarray) -> int:
    """Fills `found` with each query's best keys, then NO_KEY. Returns the number of codes read.

    Each query walks as if the nodes in its row of `hidden` were not in the graph.
    """
    pool, visited = np.empty(rule.most + 1, np.int64), np.empty(len(net.links) // 64 + 1, np.uint64)
    chosen, fresh = np.empty(rule.beam, np.int64), np.empty(rule.beam * net.links.shape[1] + 1, np.int64)
    scratch, total = Scratch(pool, visited, chosen, fresh), 0
    for query in range(len(found)):
        size, visits = _walk(net, probes, query, hidden, rule, scratch)
        for place in range(found.shape[1]):
            found[query, place] = pool[place] if place < size else NO_KEY
        total += visits
    return total
