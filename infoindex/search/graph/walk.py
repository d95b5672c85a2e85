"""Best-first search of a graph, on the codes of its nodes (Malkov and Yashunin, HNSW, Algorithm 2).

A walk keeps a pool of the nearest nodes that it has seen, sorted by estimated distance. In each round it expands the
best nodes that it has not expanded yet: it estimates the distance to their unvisited neighbours, and admits the near
ones to the pool. It ends when the pool holds nothing more that `WalkParameters` wants expanded.

Under a filter, a walk passes through every node, but measures how far to go from the eligible ones alone.

One walk alone would mostly wait for memory. So several take turns, and put their next nodes in one queue, whose codes
are prefetched well before they are read. A walk that is alone prefetches links a round early instead.
"""

from typing import NamedTuple

import numpy as np

from infoindex.codes.estimates import EstimateBuffer, estimate, new_buffer, prefetch_code, prefetch_distance
from infoindex.codes.quantiser import QueryCodes
from infoindex.codes.query_encoder import QueryEncoder, encode
from infoindex.jit import inline, kernel, routine
from infoindex.jit.memory import empty, prefetch_row
from infoindex.jit.scalars import f32
from infoindex.search.graph.difficulty import TENTH, TYPICAL
from infoindex.search.graph.keys import NO_KEY, estimate_of, insert_sorted, key_of, node_of
from infoindex.search.graph.row_hashes import NODE_BITS, first_place, row_hash
from infoindex.search.graph.walk_inputs import GraphArrays, WalkFilter, WalkParameters

_EXPANDED = 1
_TYPICAL_OF = 64  # entries
_AT_ONCE = 4  # walks that take turns. Two hide too little of the wait for memory, and eight crowd the cache.
# A walk's state: its query or -1, the size of its pool, the first place in it that may be unexpanded, the key below
# which a node is admitted, how many nodes wait to be expanded or estimated, and how many entries it has looked at.
_QUERY, _SIZE, _CURSOR, _THRESHOLD, _WAITING, _LOOKED_AT = range(6)
u64 = np.uint64  # an unsigned index spares Numba's test for a negative one


class WalkQueries(NamedTuple):
    """What a walk knows of its queries.

    Attributes:
        codes: Each query's code.
        hashes: The hash of its row.
        excluded: The nodes that it may neither find nor pass through.
        filter: The nodes that count.
        signals: Gets its tenth estimate, and the mean one of its first entries, which are random nodes.
    """

    codes: QueryCodes
    hashes: np.ndarray
    excluded: np.ndarray
    filter: WalkFilter
    signals: np.ndarray


class WalkMemory(NamedTuple):
    """The working memory of one walk, or with a row for each, that of all the walks that take turns."""

    pool: np.ndarray  # keys, ascending
    visited: np.ndarray  # a bit for each node
    chosen: np.ndarray  # the nodes to expand next
    fresh: np.ndarray  # the newly visited nodes, and later their keys: a stretch of the queue that the walks share
    state: np.ndarray  # indexed by the six constants above
    nodes: np.ndarray  # those that a step of the descent compares; shared by the walks
    buffer: EstimateBuffer  # shared too


@inline
def _bit_of(node: int) -> tuple[np.uint64, np.uint64]:
    return u64(node) >> u64(6), u64(1) << (u64(node) & u64(63))


@inline
def _visit(visited: np.ndarray, node: int) -> bool:
    """Marks the node, and says whether it is new."""
    word, bit = _bit_of(node)
    before = visited[word]
    visited[word] = before | bit
    return before & bit == 0


@inline
def _is_visited(visited: np.ndarray, node: int) -> bool:
    word, bit = _bit_of(node)
    return visited[word] & bit != 0


@inline
def _descend(graph: GraphArrays, queries: WalkQueries, query: int, entries: int, memory: WalkMemory) -> int:
    """Goes from the nearest of the first `entries` greedily down the upper levels. Returns a node, or -1.

    The keys here hold places in `graph.entries`.
    """
    links, starts = graph.upper
    level, nearest, places, count = len(starts) - 2, NO_KEY, graph.entries, entries
    while level >= 0 and starts[level + 1] - starts[level] <= entries:
        level -= 1  # all of this level's nodes are compared at the start
    for place in range(count):
        memory.nodes[place] = graph.entries[place]
    while True:
        before, first_round = nearest, nearest == NO_KEY
        estimate(graph.codes, memory.nodes[:count], count, queries.codes, query, memory.buffer)
        for i in range(min(count, _TYPICAL_OF) if first_round else 0):
            queries.signals[query, TYPICAL] += memory.buffer.values[i] / f32(min(count, _TYPICAL_OF))
        for i in range(count):
            if not _is_visited(memory.visited, memory.nodes[i]):
                nearest = min(nearest, key_of(memory.buffer.values[i], i if first_round else places[i]))
        level -= nearest == before
        if level < 0 or nearest == NO_KEY:
            return -1 if nearest == NO_KEY else graph.entries[u64(node_of(nearest))]
        places, count = links[u64(starts[level] + node_of(nearest))], 0
        while count < len(places) and places[count] >= 0:
            memory.nodes[count] = graph.entries[u64(places[count])]
            if count < prefetch_distance(graph.codes):
                prefetch_code(graph.codes, u64(memory.nodes[count]))
            count += 1


@routine
def _start(graph: GraphArrays, queries: WalkQueries, query: int, entries: int, memory: WalkMemory) -> int:
    """Starts a walk at the stored row that equals the query, or else from the top. Returns the number of new nodes."""
    for word in range(len(memory.visited)):
        memory.visited[word] = 0
    for place in range(queries.excluded.shape[1]):
        _visit(memory.visited, queries.excluded[query, place])
    state, size, hashed = memory.state, 0, queries.hashes[query]
    first = first_place(graph.hashes, hashed)
    for place in range(first, min(first + len(memory.pool) - 1, len(graph.hashes))):
        if graph.hashes[place] & ~NODE_BITS != hashed:
            break
        # Its key says 0, so it stays ahead of any number of near duplicates with the same code.
        memory.pool[size] = key_of(f32(0), graph.hashes[place] & NODE_BITS)
        size += _visit(memory.visited, graph.hashes[place] & NODE_BITS)
    state[_QUERY], state[_SIZE], state[_CURSOR], state[_THRESHOLD] = query, size, 0, NO_KEY
    state[_LOOKED_AT] = 0
    if size:
        return 0
    memory.fresh[0] = _descend(graph, queries, query, entries, memory)
    return int(memory.fresh[0] >= 0 and _visit(memory.visited, memory.fresh[0]))


@inline
def _expand(graph: GraphArrays, memory: WalkMemory, chosen: int, urgent: int) -> int:
    """Visits the chosen nodes' neighbours, and prefetches the first `urgent` codes. Returns how many are new."""
    fresh = 0
    for turn in range(chosen):
        node = u64(memory.chosen[turn])
        for place in range(graph.links.shape[1]):
            neighbour = graph.links[node, place]
            if neighbour < 0:
                break
            if fresh < urgent:
                prefetch_code(graph.codes, u64(neighbour))
            memory.fresh[u64(fresh)] = neighbour
            fresh += _visit(memory.visited, neighbour)
    return fresh


@inline
def _look_at_entries(graph: GraphArrays, parameters: WalkParameters, memory: WalkMemory) -> int:
    """Visits the next entries, as many as an expansion could. Returns how many are new."""
    first, fresh = memory.state[_LOOKED_AT], 0
    memory.state[_LOOKED_AT] = min(first + parameters.beam * graph.links.shape[1], parameters.last_look)
    for place in range(first, memory.state[_LOOKED_AT]):
        memory.fresh[u64(fresh)] = graph.entries[u64(place)]
        fresh += _visit(memory.visited, graph.entries[u64(place)])
    return fresh


@inline
def _estimate_new(graph: GraphArrays, queries: QueryCodes, memory: WalkMemory) -> int:
    """Estimates each newly visited node, and keeps the keys of those that may enter the pool. Returns their number."""
    fresh, count, threshold, passed = memory.fresh, memory.state[_WAITING], memory.state[_THRESHOLD], 0
    estimate(graph.codes, fresh, count, queries, u64(memory.state[_QUERY]), memory.buffer)
    for place in range(count):
        key = key_of(memory.buffer.values[place], fresh[place])
        fresh[u64(passed)] = key
        passed += key < threshold
    return passed


@inline
def _choose(
    graph: GraphArrays, parameters: WalkParameters, memory: WalkMemory, cursor: int, size: int, limit: int
) -> tuple[int, int]:
    """Picks the best nodes from `cursor` on that are due to be expanded. Returns their number, and the new cursor."""
    pool, chosen = memory.pool, 0
    while (
        chosen < parameters.beam and cursor < size and (cursor < parameters.min_expanded or pool[u64(cursor)] <= limit)
    ):
        key = pool[u64(cursor)]
        if not key & _EXPANDED:
            pool[u64(cursor)], memory.chosen[u64(chosen)] = key | _EXPANDED, node_of(key)
            prefetch_row(graph.links, node_of(key))
            chosen += 1
        cursor += 1
    return chosen, cursor


@inline
def _place_of_reference(parameters: WalkParameters, filter: WalkFilter, pool: np.ndarray, size: int) -> int:
    """Under a filter, the place in the pool of the `rank`-th eligible node. It is -1 if that is too far down."""
    eligible = 0
    for place in range(min(size, len(filter.slacks))):
        eligible += filter.eligible[u64(node_of(pool[place]))]
        if eligible == parameters.rank:
            return place
    return -1


@inline
def _reference(parameters: WalkParameters, filter: WalkFilter, pool: np.ndarray, size: int) -> tuple[int, float, int]:
    """The place in the pool that the slack applies to, the slack, and how many nodes the pool must keep."""
    place = _place_of_reference(parameters, filter, pool, size)
    if place < 0:
        return parameters.rank - 1, parameters.slack, max(parameters.min_pool, len(filter.slacks))
    return place, filter.slacks[place], min(parameters.min_pool * (place + 1) // parameters.rank, parameters.max_pool)


@inline
def _admit(
    graph: GraphArrays, queries: WalkQueries, parameters: WalkParameters, memory: WalkMemory, alone: bool
) -> int:
    """Puts the new nodes that are near enough into the pool. Returns how many are chosen for the next round."""
    pool, state, limit = memory.pool, memory.state, NO_KEY
    size, cursor = state[_SIZE], state[_CURSOR]
    for place in range(_estimate_new(graph, queries.codes, memory)):
        cursor = min(cursor, insert_sorted(pool, size, memory.fresh[place]))
        size = min(size + 1, parameters.max_pool)
    reference, slack, min_pool = _reference(parameters, queries.filter, pool, size)
    if size > reference:
        radius = estimate_of(pool[u64(reference)])
        if len(queries.filter.radii):
            radius = min(radius, queries.filter.radii[u64(state[_QUERY])])
        limit = key_of(f32(slack) * radius, 0) | 0xFFFFFFFF
    while size > min_pool and pool[u64(size - 1)] > limit:
        size -= 1
    if size >= min_pool:
        state[_THRESHOLD] = pool[u64(size - 1)] if size == parameters.max_pool else max(limit, pool[u64(size - 1)])
    chosen, cursor = _choose(graph, parameters, memory, cursor, size, limit)
    for place in range(cursor, min(cursor + parameters.beam + 1, size) if alone else 0):
        prefetch_row(graph.links, node_of(pool[u64(place)]))
    state[_SIZE], state[_CURSOR] = size, cursor
    return chosen


@inline
def _memory_of(walks: WalkMemory, turn: int, fresh: np.ndarray) -> WalkMemory:
    pool, visited, chosen, _, state, nodes, buffer = walks
    return WalkMemory(pool[turn], visited[turn], chosen[turn], fresh, state[turn], nodes, buffer)


@inline
def _fill_queue(
    graph: GraphArrays, queries: WalkQueries, parameters: WalkParameters, walks: WalkMemory, started: int
) -> tuple[int, int]:
    """Has each walk go on, or start the next query. Returns the numbers of queued nodes and of queries started."""
    queued = 0
    for turn in range(len(walks.state)):
        memory, fresh = _memory_of(walks, turn, walks.fresh[queued:]), 0
        if memory.state[_QUERY] >= 0 and memory.state[_WAITING]:
            fresh = _expand(graph, memory, memory.state[_WAITING], prefetch_distance(graph.codes) - queued)
        elif memory.state[_QUERY] >= 0:
            fresh = _look_at_entries(graph, parameters, memory)
        elif started < len(queries.hashes):
            fresh, started = _start(graph, queries, u64(started), parameters.entries, memory), started + 1
        memory.state[_WAITING], queued = fresh, queued + fresh
    return queued, started


@inline
def _finish(queries: WalkQueries, parameters: WalkParameters, memory: WalkMemory, found: np.ndarray) -> None:
    """Hands the pool over. It counts as empty if the walk has found too few eligible nodes to know how far to go."""
    query, size, pool = memory.state[_QUERY], memory.state[_SIZE], memory.pool
    if len(queries.filter.eligible) and _place_of_reference(parameters, queries.filter, pool, size) < 0:
        size = 0
    for place in range(found.shape[1]):
        found[query, place] = pool[place] if place < size else NO_KEY
    if size:
        queries.signals[query, TENTH] = estimate_of(pool[min(size, 10) - 1])


@routine
def _take_turns(
    graph: GraphArrays,
    queries: WalkQueries,
    parameters: WalkParameters,
    walks: WalkMemory,
    found: np.ndarray,
) -> int:
    started = finished = visits = 0
    while finished < len(found):
        queued, started = _fill_queue(graph, queries, parameters, walks, started)
        served, visits = 0, visits + queued
        for turn in range(len(walks.state)):
            memory = _memory_of(walks, turn, walks.fresh[served:queued])
            state = memory.state
            if state[_QUERY] < 0:
                continue
            served += state[_WAITING]
            state[_WAITING] = _admit(graph, queries, parameters, memory, len(walks.state) == 1)
            if state[_WAITING] == 0 and state[_LOOKED_AT] == parameters.last_look:
                _finish(queries, parameters, memory, found)
                state[_QUERY], finished = -1, finished + 1
    return visits


@kernel
def walk(
    graph: GraphArrays,
    parameters: WalkParameters,
    encoder: QueryEncoder,
    vectors: np.ndarray,
    offsets: np.ndarray,
    hashes: np.ndarray,
    excluded: np.ndarray,
    filter: WalkFilter,
) -> tuple[np.ndarray, np.ndarray, int]:
    """Encodes the queries and walks. `WalkQueries` explains `excluded` and `filter`.

    `hashes` are those of the queries' rows. They are left empty if the vectors are those rows.

    Returns each query's best keys, padded with NO_KEY; its row of signals; and the number of codes read.
    """
    if len(hashes) == 0:
        hashes = empty((len(vectors),), np.int64)
        for query in range(len(vectors)):
            hashes[query] = row_hash(vectors, query)
    signals = empty((len(vectors), 3), np.float32)
    for query in range(len(vectors)):
        signals[query, 0] = signals[query, 1] = signals[query, 2] = 0
    queries = WalkQueries(encode(encoder, vectors, offsets), hashes, excluded, filter, signals)
    found = empty((len(vectors), parameters.results), np.int64)
    compared = max(parameters.entries, graph.upper.links.shape[1])
    count, most_fresh = min(_AT_ONCE, len(found)), parameters.beam * graph.links.shape[1]
    walks = WalkMemory(
        empty((count, parameters.max_pool + 1), np.int64),
        empty((count, len(graph.links) // 64 + 1), np.uint64),
        empty((count, parameters.beam), np.int64),
        empty((count * most_fresh + 1,), np.int64),
        empty((count, _LOOKED_AT + 1), np.int64),
        empty((compared,), np.int64),
        new_buffer(max(most_fresh, compared)),
    )
    for turn in range(count):
        walks.state[turn, _QUERY] = -1
    return found, signals, _take_turns(graph, queries, parameters, walks, found)
