"""Best-first search of a graph over compact codes.

A walk would mostly wait on memory. So several take turns, and put their next nodes in one queue, whose codes are asked
for well before they are read. A walk that is alone asks for links a round early instead.
"""

from typing import NamedTuple

import numpy as np

from infoindex.codes.estimates import LEAD, Codes, Sheet, estimate, new_sheet, prefetch_code
from infoindex.codes.quantiser import QueryCodes
from infoindex.jit import inline, kernel, routine
from infoindex.jit.memory import prefetch_row
from infoindex.jit.scalars import bits_float, f32, float_bits, i32
from infoindex.jit.vectors import LANES, load, store

NO_KEY = np.iinfo(np.int64).max
_EXPANDED = 1
_AT_ONCE = 4  # walks
_QUERY, _SIZE, _CURSOR, _DOOR, _WAITING = range(5)
u64 = np.uint64  # an unsigned index spares Numba's test for a negative one


class Net(NamedTuple):
    """Row i of `links` lists the neighbours of item i, and then -1s. A walk starts at the best of `entries`."""

    codes: Codes
    links: np.ndarray
    entries: np.ndarray


class Rule(NamedTuple):
    """A walk expands its best `least` nodes, and any within `slack` times the estimate of its `rank`-th best.

    So a query with many near-ties gets more work than one whose neighbours stand out. The pool holds those, at least
    `kept` nodes and never more than `most`. A round expands `beam` nodes, and the result lists `listed`.
    """

    rank: int
    slack: float
    least: int
    kept: int
    most: int
    beam: int
    listed: int


class Scratch(NamedTuple):
    """One walk's memory, or with a row each that of all the walks."""

    pool: np.ndarray  # keys, ascending
    visited: np.ndarray  # a bit for each item
    chosen: np.ndarray  # the nodes to expand next
    fresh: np.ndarray  # nodes just visited, and then their keys: a stretch of the queue that the walks share
    state: np.ndarray  # the query or -1; the pool's size, cursor and door; how many nodes are chosen or fresh
    sheet: Sheet  # shared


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
def _enter(net: Net, probes: QueryCodes, query: int, hidden: np.ndarray, scratch: Scratch) -> int:
    """Starts afresh at the nearest entry. Returns the number of fresh nodes."""
    for word in range(len(scratch.visited)):
        scratch.visited[word] = 0
    for place in range(hidden.shape[1]):
        _visit(scratch.visited, hidden[query, place])
    nearest = NO_KEY
    estimate(net.codes, net.entries, len(net.entries), probes, query, scratch.sheet)
    for place, node in enumerate(net.entries):
        word, bit = _place(node)
        if not scratch.visited[word] & bit:
            nearest = min(nearest, _key(scratch.sheet.values[place], node))
    state, scratch.fresh[0] = scratch.state, node_of(nearest)
    state[_QUERY], state[_SIZE], state[_CURSOR], state[_DOOR] = query, 0, 0, NO_KEY
    return int(nearest != NO_KEY and _visit(scratch.visited, node_of(nearest)))


@inline
def _expand(net: Net, scratch: Scratch, chosen: int, urgent: bool) -> int:
    """Visits the chosen nodes' neighbours, and if `urgent` asks for their codes. Returns how many are fresh."""
    fresh = 0
    for turn in range(chosen):
        node = u64(scratch.chosen[turn])
        for place in range(net.links.shape[1]):
            neighbour = net.links[node, place]
            if neighbour < 0:
                break
            if urgent:
                prefetch_code(net.codes, u64(neighbour))
            scratch.fresh[u64(fresh)] = neighbour
            fresh += _visit(scratch.visited, neighbour)
    return fresh


@inline
def _sift(net: Net, probes: QueryCodes, scratch: Scratch) -> int:
    """Replaces the fresh nodes by those of their keys that are below the door, and returns how many there are."""
    fresh, count, door, passed = scratch.fresh, scratch.state[_WAITING], scratch.state[_DOOR], 0
    estimate(net.codes, fresh, count, probes, u64(scratch.state[_QUERY]), scratch.sheet)
    for place in range(count):
        key = _key(scratch.sheet.values[place], fresh[place])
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
    return chosen, cursor


@inline
def _admit(net: Net, probes: QueryCodes, rule: Rule, scratch: Scratch, alone: bool) -> int:
    """Puts the fresh nodes that are good enough into the pool. Returns how many are chosen for the next round."""
    pool, state, limit = scratch.pool, scratch.state, NO_KEY
    size, cursor = state[_SIZE], state[_CURSOR]
    for place in range(_sift(net, probes, scratch)):
        cursor = min(cursor, _insert(pool, size, scratch.fresh[place]))
        size = min(size + 1, rule.most)
    if size >= rule.rank:
        limit = _key(f32(rule.slack) * estimate_of(pool[u64(rule.rank - 1)]), 0) | 0xFFFFFFFF
    while size > rule.kept and pool[u64(size - 1)] > limit:
        size -= 1
    if size >= rule.kept:
        state[_DOOR] = pool[u64(size - 1)] if size == rule.most else max(limit, pool[u64(size - 1)])
    chosen, cursor = _choose(net, rule, scratch, cursor, size, limit)
    for place in range(cursor, min(cursor + rule.beam + 1, size) if alone else 0):
        prefetch_row(net.links, node_of(pool[u64(place)]))
    state[_SIZE], state[_CURSOR] = size, cursor
    return chosen


@inline
def _own(walks: Scratch, turn: int, fresh: np.ndarray) -> Scratch:
    return Scratch(walks.pool[turn], walks.visited[turn], walks.chosen[turn], fresh, walks.state[turn], walks.sheet)


@inline
def _queue_up(net: Net, probes: QueryCodes, hidden: np.ndarray, walks: Scratch, started: int) -> tuple[int, int]:
    """Has each walk go on, or start the next query. Returns the numbers of fresh nodes and of queries started."""
    queued = 0
    for turn in range(len(walks.state)):
        scratch, fresh = _own(walks, turn, walks.fresh[queued:]), 0
        if scratch.state[_QUERY] >= 0:
            fresh = _expand(net, scratch, scratch.state[_WAITING], queued < LEAD)
        elif started < len(probes.units):
            fresh, started = _enter(net, probes, u64(started), hidden, scratch), started + 1
        scratch.state[_WAITING], queued = fresh, queued + fresh
    return queued, started


@routine
def _take_turns(net: Net, probes: QueryCodes, hidden: np.ndarray, rule: Rule, walks: Scratch, found: np.ndarray) -> int:
    started = finished = visits = 0
    while finished < len(found):
        queued, started = _queue_up(net, probes, hidden, walks, started)
        served, visits = 0, visits + queued
        for turn in range(len(walks.state)):
            scratch = _own(walks, turn, walks.fresh[served:queued])
            state = scratch.state
            if state[_QUERY] < 0:
                continue
            served += state[_WAITING]
            state[_WAITING] = _admit(net, probes, rule, scratch, len(walks.state) == 1)
            if state[_WAITING] == 0:
                for place in range(found.shape[1]):
                    found[state[_QUERY], place] = scratch.pool[place] if place < state[_SIZE] else NO_KEY
                state[_QUERY], finished = -1, finished + 1
    return visits


@kernel
def walk(net: Net, probes: QueryCodes, hidden: np.ndarray, rule: Rule, found: np.ndarray) -> int:
    """Fills `found` with each query's best keys, then NO_KEY. Returns the number of codes read.

    Each query walks as if the nodes in its row of `hidden` were not in the graph.
    """
    count, most_fresh = min(_AT_ONCE, len(found)), rule.beam * net.links.shape[1]
    walks = Scratch(
        np.empty((count, rule.most + 1), np.int64),
        np.empty((count, len(net.links) // 64 + 1), np.uint64),
        np.empty((count, rule.beam), np.int64),
        np.empty(count * most_fresh + 1, np.int64),
        np.empty((count, _WAITING + 1), np.int64),
        new_sheet(max(most_fresh, len(net.entries))),
    )
    for turn in range(count):
        walks.state[turn, _QUERY] = -1
    return _take_turns(net, probes, hidden, rule, walks, found)
