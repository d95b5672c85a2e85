"""Best-first search of a graph over compact codes.

A walk waits on memory, so several go on in turn, one to a lane: each asks for its next codes, and reads them only after
the others have had their turn.
"""

from typing import NamedTuple

import numpy as np

from infoindex.jit import inline, kernel, routine
from infoindex.jit.memory import prefetch_row
from infoindex.jit.scalars import bits_float, f32, float_bits, i32
from infoindex.jit.vectors import LANES, load, store
from infoindex.search.codes import Codes, estimate, prefetch_code
from infoindex.search.quantiser import Probes

WALKS = 4
NO_KEY = np.iinfo(np.int64).max
u64 = np.uint64  # an unsigned index spares Numba's test for a negative one


class Net(NamedTuple):
    """Row i of `links` lists the neighbours of item i, and then -1s. A walk starts at the best of `entries`."""

    codes: Codes
    links: np.ndarray
    entries: np.ndarray


class Rule(NamedTuple):
    """A walk expands its best `least` nodes, and any within `slack` times the estimate of its `rank`-th best.

    So a query with many near-ties gets more work than one whose neighbours stand out. The pool keeps the best `kept`
    nodes for the result, and never more than `most`.
    """

    rank: int
    slack: float
    least: int
    kept: int
    most: int


class Lanes(NamedTuple):
    pools: np.ndarray  # keys, ascending
    sizes: np.ndarray
    cursors: np.ndarray  # the first key in the pool that has not been expanded
    doors: np.ndarray  # only a key below this gets into the pool
    visited: np.ndarray  # a bit for each item
    fresh: np.ndarray  # nodes just visited, whose codes are on their way
    counts: np.ndarray
    keys: np.ndarray


@inline
def _key(value: np.float32, node: int) -> int:
    """Sorts by estimate. The lowest bit marks a node that has been expanded."""
    return np.int64(max(float_bits(value), i32(0))) << 32 | np.int64(node) << 1


@inline
def node_of(key: int) -> int:
    return (key & 0xFFFFFFFF) >> 1


@inline
def estimate_of(key: int) -> np.float32:
    return bits_float(i32(key >> 32))


@inline
def _visit(lanes: Lanes, lane: int, node: int) -> bool:
    """Marks the node, and says whether it is new."""
    word, bit = u64(node) >> u64(6), u64(1) << (u64(node) & u64(63))
    before = lanes.visited[lane, word]
    lanes.visited[lane, word] = before | bit
    return before & bit == 0


@inline
def _start(net: Net, probes: Probes, query: int, hidden: int, lanes: Lanes, lane: int) -> None:
    for word in range(lanes.visited.shape[1]):
        lanes.visited[lane, word] = 0
    if hidden >= 0:
        _visit(lanes, lane, hidden)
    nearest = NO_KEY
    for node in net.entries:
        nearest = min(nearest, NO_KEY if node == hidden else _key(estimate(net.codes, u64(node), probes, query), node))
    lanes.sizes[lane], lanes.cursors[lane], lanes.doors[lane], lanes.counts[lane] = 0, 0, NO_KEY, 0
    if nearest != NO_KEY:
        lanes.fresh[lane, 0], lanes.counts[lane] = node_of(nearest), _visit(lanes, lane, node_of(nearest))


@inline
def _expand(net: Net, lanes: Lanes, lane: int) -> None:
    """Visits the neighbours of the node at the cursor, and asks for their codes."""
    key, count = lanes.pools[lane, u64(lanes.cursors[lane])], 0
    lanes.pools[lane, u64(lanes.cursors[lane])] = key | 1
    for place in range(net.links.shape[1]):
        neighbour = net.links[u64(node_of(key)), place]
        if neighbour < 0:
            break
        lanes.fresh[lane, u64(count)] = neighbour
        count += _visit(lanes, lane, neighbour)
        prefetch_code(net.codes, u64(neighbour))
    lanes.counts[lane] = count


@inline
def _insert(lanes: Lanes, lane: int, size: int, key: int) -> int:
    place = size
    while place >= LANES and lanes.pools[lane, u64(place - LANES)] > key:
        place -= LANES
        store(lanes.pools, (lane, place + 1), load(lanes.pools, (lane, place)))
    while place > 0 and lanes.pools[lane, u64(place - 1)] > key:
        lanes.pools[lane, u64(place)] = lanes.pools[lane, u64(place - 1)]
        place -= 1
    lanes.pools[lane, u64(place)] = key
    return place


@inline
def _admit(net: Net, probes: Probes, query: int, rule: Rule, lanes: Lanes, lane: int) -> bool:
    """Puts the fresh nodes that are good enough into the pool, and says whether the walk goes on."""
    pools, size, cursor, door, count = lanes.pools, lanes.sizes[lane], lanes.cursors[lane], lanes.doors[lane], 0
    for place in range(lanes.counts[lane]):
        node = lanes.fresh[lane, place]
        key = _key(estimate(net.codes, u64(node), probes, query), node)
        lanes.keys[u64(count)] = key
        count += key < door
    for place in range(count):
        cursor = min(cursor, _insert(lanes, lane, size, lanes.keys[place]))
        size = min(size + 1, rule.most)
    limit = NO_KEY
    if size >= rule.rank:
        limit = _key(f32(rule.slack) * estimate_of(pools[lane, u64(rule.rank - 1)]), 0) | 0xFFFFFFFF
    while size > rule.kept and pools[lane, u64(size - 1)] > limit:
        size -= 1
    while cursor < size and pools[lane, u64(cursor)] & 1:
        cursor += 1
    if size >= rule.kept:
        door = pools[lane, u64(size - 1)] if size == rule.most else max(limit, pools[lane, u64(size - 1)])
    lanes.sizes[lane], lanes.cursors[lane], lanes.doors[lane] = size, cursor, door
    if cursor >= size or (cursor >= rule.least and pools[lane, u64(cursor)] > limit):
        return False
    prefetch_row(net.links, u64(node_of(pools[lane, u64(cursor)])))
    return True


@routine
def _walk(
    net: Net, probes: Probes, hidden: np.ndarray, rule: Rule, lanes: Lanes, serving: np.ndarray, found: np.ndarray
) -> int:
    started = finished = visits = 0
    while finished < len(found):
        for lane in range(len(serving)):
            if serving[lane] >= 0:
                _expand(net, lanes, u64(lane))
            elif started < len(found):
                _start(net, probes, u64(started), hidden[started] if len(hidden) else -1, lanes, u64(lane))
                serving[lane], started = started, started + 1
        for lane in range(len(serving)):
            query = serving[lane]
            if query < 0:
                continue
            visits += lanes.counts[lane]
            if not _admit(net, probes, u64(query), rule, lanes, u64(lane)):
                for place in range(found.shape[1]):
                    found[query, place] = lanes.pools[lane, place] if place < lanes.sizes[lane] else NO_KEY
                serving[lane], finished = -1, finished + 1
    return visits


@kernel
def walk(net: Net, probes: Probes, hidden: np.ndarray, rule: Rule, found: np.ndarray) -> int:
    """Fills `found` with each query's best keys, then NO_KEY. Returns the number of codes read.

    If `hidden` is not empty, each query walks as if its node there were not in the graph.
    """
    count, degree = min(WALKS, len(found)), net.links.shape[1]
    numbers = np.empty((5, WALKS), np.int64)
    pools, visited = np.empty((count, rule.most + 1), np.int64), np.empty((count, len(net.links) // 64 + 1), np.uint64)
    fresh, keys = np.empty((count, degree + 1), np.int64), np.empty(degree + 1, np.int64)
    for lane in range(count):
        numbers[4, lane] = -1
    lanes = Lanes(pools, numbers[0], numbers[1], numbers[2], visited, fresh, numbers[3], keys)
    return _walk(net, probes, hidden, rule, lanes, numbers[4, :count], found)
