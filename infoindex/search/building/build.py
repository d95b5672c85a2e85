"""Builds an HNSW graph, adds rows to it, and drops rows from it.

hnswlib links the upper levels, and those links also seed the bottom level. The other nodes are inserted there in
batches. All the nodes of a batch walk the graph as it was before the batch, and are linked afterwards. So threads need
no locks, and their number does not change the graph (Manohar et al., ParlayANN, §3). Adding rows is the same step.

`python -m benchmarks.builds` and `python -m benchmarks.peers` set the constants. Each trades the time of a build
against that of a query.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from infoindex.codes.coder import Coder, nibble_dim
from infoindex.codes.estimates import Codes
from infoindex.codes.quantiser import BYTES, NIBBLES
from infoindex.codes.row_maps import FeatureRowMap
from infoindex.data.rows import Rows, take
from infoindex.divergences.record import SQUARE_ROOTS
from infoindex.embedding.projections import fit_projection
from infoindex.jit import compile_in_background
from infoindex.jit.memory import LINE, SpareRoom, aligned
from infoindex.jit.threads import in_parallel, side_by_side
from infoindex.search.building import later_kernels
from infoindex.search.building.hnsw import link_upper_levels
from infoindex.search.building.prune import Pruner, link_in, link_out
from infoindex.search.graph import row_hashes
from infoindex.search.graph.graph import NO_LEVELS, Graph, Plan
from infoindex.search.graph.keys import NO_KEY
from infoindex.search.graph.links import carry_over, chain_duplicates, first_copies, link_from_nearest, with_more_nodes
from infoindex.search.graph.walk_inputs import GraphArrays, UpperLevels
from infoindex.support import progress

_UPPER_SHARE = 1 / 32  # of the nodes are on the upper levels. hnswlib takes several times as long for each as we do.
_FEWEST_UPPER = 64
_BATCH_SHARE = 0.02  # of the finished graph, at most. The nodes of one batch cannot link to each other.
_LINKED_FROM = 10  # A node gets a link from so many of its nearest nodes, where they have room.
_MEETINGS = 32  # A new node counts as a possible nearest node of so many of those that it finds.
_CANDIDATES = 2  # that pruning chooses among, for each unit of effort
_FEWEST_CANDIDATES, _MOST_CANDIDATES = 100, 512
# The α of prune.py is the factor by which the distance grows over so many times the rank, up to a limit. A fixed one
# would fill a node's links with near nodes where all distances are alike.
_ALPHA_RANKS, _MOST_ALPHA = 3.5, 1.2
_KEPT = 2 / 3  # of a node's places for links are filled by pruning. The rest take reverse links.
_METRIC_LINES = 8  # cache lines of the codes that pruning uses if it cannot use the graph's own
_METRIC_SAMPLE = 1024


def build_graph(rows: Rows, plan: Plan, seed: int, threads: int) -> Graph:
    """The graph of these rows. Nodes are inserted in a random order, so it does not matter how the rows are sorted."""
    hashes, node_of_row = row_hashes.with_new_rows(row_hashes.NO_HASHES, rows, 0)
    nodes = _shuffled_nodes(node_of_row, 0, seed)
    metric = _metric_coder(plan.coder, rows)
    if threads > 1:
        compile_in_background(later_kernels.example_calls(rows, metric.code_bytes))
    (entries, upper), codes = side_by_side(
        threads,
        partial(_upper_levels, metric, rows, nodes, seed),
        lambda: Codes.of(plan.coder.encode(rows, threads)),
    )
    links, level = with_more_nodes(np.empty((0, plan.degree), np.int32), rows.shape[0]), upper.links[: len(entries)]
    links[entries, : level.shape[1]] = np.where(level >= 0, entries[level], -1)
    arrays = GraphArrays(codes, links, entries, upper, row_hashes.NO_HASHES)
    graph = Graph(plan, arrays, chain_duplicates(node_of_row), _metric_codes(plan.coder, rows, threads))
    _insert(graph, rows, nodes[len(entries) :], 0, len(entries), threads)
    return replace(graph, arrays=arrays._replace(hashes=hashes))


def grow_graph(graph: Graph, rows: Rows, room: SpareRoom, seed: int, threads: int) -> Graph:
    """The graph of `rows`, which begin with those of `graph`. That one does not change, so searches can go on."""
    old, coder, first = graph.arrays, graph.coder, len(graph.arrays.links)
    hashes, node_of_row = row_hashes.with_new_rows(old.hashes, rows, first)
    new_rows = take(rows, slice(first, None))
    codes = Codes.of(room.append("codes", old.codes.words, coder.encode(new_rows, threads).view(np.int32)))
    metric = _metric_codes(coder, rows, threads) if graph.metric is None else None
    if graph.metric:
        metric_coder, words = graph.metric[0], graph.metric[1].words
        words = room.append("metric", words, metric_coder.encode(new_rows, threads).view(np.int32))
        metric = metric_coder, Codes.of(words)
    arrays = old._replace(codes=codes, links=with_more_nodes(old.links, rows.shape[0]))
    duplicates = chain_duplicates(node_of_row, first, graph.duplicates)
    grown = Graph(graph.plan, arrays, duplicates, metric)
    _insert(grown, rows, _shuffled_nodes(node_of_row, first, seed), first, 0, threads)
    return replace(grown, arrays=arrays._replace(hashes=hashes))


def shrink_graph(graph: Graph, kept: np.ndarray, rows: Rows, seed: int, threads: int) -> Graph:
    """The graph of `rows`, which are those of `graph` that the mask `kept` picks."""
    old, groups = graph.arrays, first_copies(graph.duplicates, len(kept))[kept]
    old_nodes, nodes, group_of_row = np.unique(groups, return_index=True, return_inverse=True)
    new_ids = np.full(len(kept), -1, np.int32)
    new_ids[old_nodes] = nodes
    links = with_more_nodes(old.links[:0], rows.shape[0])
    carry_over(old.links, new_ids, links)
    codes, hashes = Codes.of(aligned(old.codes.words[kept])), row_hashes.table_of(rows, nodes)
    arrays = GraphArrays(codes, links, old.entries[:0], NO_LEVELS, hashes)
    shrunk = with_new_upper_levels(Graph(graph.plan, arrays, chain_duplicates(nodes[group_of_row])), rows, seed)
    lost_links = old.links[new_ids < 0]
    orphaned = np.unique(new_ids[lost_links[lost_links >= 0]])
    _link_from_nearest_again(shrunk, rows, orphaned[orphaned >= 0], threads)
    return shrunk


def with_new_upper_levels(graph: Graph, rows: Rows, seed: int) -> Graph:
    """The graph with upper levels that are drawn from all the nodes that it has now."""
    nodes = _shuffled_nodes(first_copies(graph.duplicates, rows.shape[0]), 0, seed)
    entries, upper = _upper_levels(_metric_coder(graph.coder, rows), rows, nodes, seed)
    return replace(graph, arrays=graph.arrays._replace(entries=entries, upper=upper))


def _shuffled_nodes(node_of_row: np.ndarray, first: int, seed: int) -> np.ndarray:
    """Those of the rows from `first` on that are not a copy of an earlier row, in a random order."""
    numbers = np.arange(first, first + len(node_of_row), dtype=np.int32)
    return np.random.default_rng(seed).permutation(numbers[node_of_row == numbers])


def _upper_levels(metric: Coder, rows: Rows, shuffled: np.ndarray, seed: int) -> tuple[np.ndarray, UpperLevels]:
    count = max(_FEWEST_UPPER, int(_UPPER_SHARE * len(shuffled)))
    return link_upper_levels(lambda nodes: metric.vectors(take(rows, nodes)), shuffled[:count], seed)


def _metric_coder(coder: Coder, rows: Rows) -> Coder:
    """The coder whose codes are compared with each other, to choose links. Mostly that is the graph's own.

    Codes of 1 or 2 bits are too coarse for that. And an inner product is no distance, so Hellinger's takes its place.
    """
    if not coder.row_map.inner and not coder.has_factors:
        return coder
    sample = take(rows, _evenly_spaced(rows.shape[0], _METRIC_SAMPLE))
    if coder.has_factors:
        row_map, name, dim, max_level = coder.row_map, "hadamard", nibble_dim(_METRIC_LINES), NIBBLES
    else:
        row_map, dim, max_level = FeatureRowMap.minimax(SQUARE_ROOTS, 1), _METRIC_LINES * LINE, BYTES
        name = "none" if rows.shape[1] <= dim else "sparse"
    return Coder.fit(row_map, fit_projection(name, row_map.items(sample)[0], dim, 0), max_level, sample)


def _evenly_spaced(count: int, most: int) -> np.ndarray:
    return np.arange(0, count, math.ceil(count / most))


def _metric_codes(coder: Coder, rows: Rows, threads: int) -> tuple[Coder, Codes] | None:
    metric = _metric_coder(coder, rows)
    return None if metric is coder else (metric, Codes.of(metric.encode(rows, threads)))


def _insert(graph: Graph, rows: Rows, nodes: np.ndarray, first: int, linked: int, threads: int) -> None:
    """Links `nodes`, which are among the rows from `first` on. Of those rows, `linked` are in the graph already.

    Batches start small, in case these rows are unlike the earlier ones and have their neighbours among themselves.
    """
    links, effort = graph.arrays.links, graph.plan.effort
    candidates = int(np.clip(_CANDIDATES * effort, min(3 * effort, _FEWEST_CANDIDATES), _MOST_CANDIDATES))
    parameters = graph.walk_parameters(_LINKED_FROM, effort, candidates)
    alpha = min(_ALPHA_RANKS**graph.plan.growth, _MOST_ALPHA)
    coder, codes = graph.metric or (graph.coder, graph.arrays.codes)
    new_pruner = partial(
        Pruner.of, codes, coder.capacity, links.shape[1], parameters.results, alpha, int(_KEPT * links.shape[1])
    )
    nearest = np.full((len(links) - first, _LINKED_FROM + 1), NO_KEY)

    def insert_batch(batch: np.ndarray) -> None:
        found = np.empty((len(batch), min(_MEETINGS, parameters.results)), np.int64)

        def forwards(part: slice) -> None:
            keys = graph.walk(take(rows, batch[part]), parameters)[0]
            link_out(new_pruner(), links, batch[part], keys)
            found[part] = keys[:, : found.shape[1]]

        def backwards(part: slice) -> None:
            link_in(new_pruner(), links, batch, found, nearest, part.start, part.stop)

        workers = min(threads, math.ceil(len(batch) / 16))
        in_parallel(forwards, len(batch), min(128, math.ceil(len(batch) / workers)), workers)
        in_parallel(backwards, len(links), math.ceil(len(links) / workers), workers)

    done, largest = 0, math.ceil(_BATCH_SHARE * len(links))
    with progress.task("Building the graph", len(nodes)) as advance:
        while done < len(nodes):
            batch = nodes[done : done + min(max(4, (linked + done) // (2 if first else 8)), largest)]
            insert_batch(batch)
            advance(len(batch))
            done += len(batch)
    link_from_nearest(links, np.arange(first, len(links), dtype=np.int32), nearest, graph.coder.row_map.inner)


def _link_from_nearest_again(graph: Graph, rows: Rows, nodes: np.ndarray, threads: int) -> None:
    """Gives nodes that are in the graph new links from their nearest nodes."""
    parameters = graph.walk_parameters(_LINKED_FROM + 1, 2 * _LINKED_FROM, _LINKED_FROM + 2)  # each finds itself too
    nearest = np.empty((len(nodes), parameters.results), np.int64)

    def find(part: slice) -> None:
        nearest[part] = graph.walk(take(rows, nodes[part]), parameters)[0]

    with progress.task("Linking neighbours", len(nodes)) as advance:
        in_parallel(find, len(nodes), 512, threads, advance)
    link_from_nearest(graph.arrays.links, nodes, nearest, graph.coder.row_map.inner)
