"""A graph over rows, with all that searching it takes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from infoindex.codes.coder import Coder
from infoindex.codes.estimates import Codes
from infoindex.data.rows import Rows, take
from infoindex.divergences.space import Space
from infoindex.hdf5.contents import Contents
from infoindex.jit import Compiled, specialised
from infoindex.jit.memory import aligned
from infoindex.jit.threads import in_parallel
from infoindex.search.graph.hnsw import build_links
from infoindex.search.graph.links import carry_over, chain_duplicates, find_duplicates, link_back, no_links
from infoindex.search.graph.rerank import rerank_candidates
from infoindex.search.graph.walk import GraphArrays, WalkParameters, walk
from infoindex.search.settings import MAX_DEGREE
from infoindex.search.tuning.planner import Plan
from infoindex.support import progress

NOTHING_EXCLUDED = np.empty((0, 0), np.int64)
_ENTRIES = 64
_LINKED_FROM = 10  # nearest nodes
_USUAL_K = 10  # the k that `depth` and `growth` are measured for


def _bound_to_first_types(kernel: Any) -> Compiled:
    """Calls a kernel that always gets the same types, without the matching of types that would slow a single query."""
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        compiled = compiled or specialised(kernel, *arguments)
        return compiled(*arguments)

    return call


@dataclass(frozen=True)
class Graph:
    """Node i is row i. Of equal rows only the first is linked, because copies cut a graph apart.

    Attributes:
        duplicates: For each row the next equal one, or -1. Empty if no row repeats.
        depth: How many candidates to keep for re-ranking, for ten neighbours.
        growth: The sum at rank r grows like r to this power.
    """

    coder: Coder
    arrays: GraphArrays
    duplicates: np.ndarray
    depth: int
    growth: float

    @classmethod
    def build(cls, rows: Rows, plan: Plan, seed: int, threads: int) -> "Graph":
        nodes, duplicates = find_duplicates(rows)
        links = no_links(rows.shape[0], plan.degree)
        order = np.random.default_rng(seed).permutation(nodes)
        by_level = build_links(lambda some: plan.vectors(take(rows, some)), order, links, plan.effort, seed, threads)
        arrays = GraphArrays(Codes.of(plan.coder.encode(rows, threads)), links, by_level[:_ENTRIES].copy())
        graph = cls(plan.coder, arrays, duplicates, plan.depth, plan.growth)
        graph._link_from_nearest(rows, nodes, threads)
        return graph

    def walk_parameters(self, k: int, effort: int, rerank: int | None = None) -> WalkParameters:
        """The parameters under which a typical query expands about `effort` nodes, like hnswlib's `ef`."""
        size = len(self.arrays.links)
        expanded = min(max(effort, k), size)
        # The distance to one of the first few neighbours varies too much to be the reference, so it is the tenth.
        rank = min(max(k, _USUAL_K), expanded)
        # Distances grow like rank ** growth, so typically this factor spans `expanded` nodes.
        slack = (expanded / rank) ** self.growth
        # A query whose neighbours stand out gets an eighth of the typical work, and one with many ties eight times it.
        min_expanded = max(rank, expanded // 8)
        # `depth` covers a hard query's re-ranking. The pool keeps only the usual depth, two fifths of that: a query
        # with many near-ties keeps more anyway, because they fall within the slack.
        depth = self.depth * max(k, _USUAL_K) // _USUAL_K
        results = min(max(rerank, k) if rerank else max(depth, expanded), size)
        min_pool = max(min_expanded, results if rerank else min(2 * depth // 5, size))
        max_pool = max(min_pool, results, min(8 * expanded, size))
        # A wider beam has more codes to prefetch at once, but expands nodes that a narrow one would have skipped.
        beam = min(max(1, round(math.sqrt(expanded) / 5)), 8)
        return WalkParameters(rank, slack, min_expanded, min_pool, max_pool, beam, results)

    def walk(
        self, rows: Rows, parameters: WalkParameters, excluded: np.ndarray = NOTHING_EXCLUDED
    ) -> tuple[np.ndarray, int]:
        """See `walk.walk`."""
        return self._walk(self.arrays, parameters, *self.coder.query_input(rows), excluded)

    @cached_property
    def _walk(self) -> Compiled:
        return _bound_to_first_types(walk)

    @cached_property
    def rerank(self) -> Compiled:
        """`rerank_candidates` for this graph's rows."""
        return _bound_to_first_types(rerank_candidates)

    def keeping(self, kept: np.ndarray, rows: Rows, threads: int) -> "Graph":
        """The graph of `rows`, which are the old ones that the mask `kept` picks."""
        firsts = np.arange(len(kept))  # of each row's set of copies
        for row in np.flatnonzero(self.duplicates >= 0):
            firsts[self.duplicates[row]] = firsts[row]
        old_nodes, nodes = np.unique(firsts[kept], return_index=True)
        new_ids = np.full(len(kept), -1, np.int32)
        new_ids[old_nodes] = nodes
        links = no_links(rows.shape[0], self.arrays.links.shape[1])
        carry_over(self.arrays.links, new_ids, links)
        entries = new_ids[self.arrays.entries]
        entries = np.where(entries >= 0, entries, np.random.default_rng(0).choice(nodes, len(entries))).astype(np.int32)
        arrays = GraphArrays(Codes.of(aligned(self.arrays.codes.words[kept])), links, entries)
        graph, cut = (
            replace(self, arrays=arrays, duplicates=chain_duplicates(firsts[kept])),
            self.arrays.links[new_ids < 0],
        )
        orphaned = new_ids[cut[cut >= 0]]  # nodes that have lost a way in
        graph._link_from_nearest(rows, np.unique(orphaned[orphaned >= 0]), threads)
        return graph

    def _link_from_nearest(self, rows: Rows, nodes: np.ndarray, threads: int) -> None:
        """Under KL, hnswlib has linked by another measure. So there, nodes get more links, and both ways."""
        inner = self.coder.row_map.inner
        count = 1 + (3 * _LINKED_FROM // 2 if inner else _LINKED_FROM)  # a node finds itself too
        parameters = self.walk_parameters(count, 3 * count if inner else count + 5, rerank=count)
        found = np.empty((len(nodes), parameters.results), np.int64)

        def find(part: slice) -> None:
            found[part] = self.walk(take(rows, nodes[part]), parameters)[0]

        with progress.task("Linking neighbours", len(nodes)) as advance:
            in_parallel(find, len(nodes), 512, threads, advance)
        link_back(self.arrays.links, nodes, found, inner)

    def contents(self) -> Contents:
        arrays = {
            "codes": self.arrays.codes.words.view(np.uint8),
            "links": self.arrays.links,
            "entries": self.arrays.entries,
        }
        contents = Contents({"depth": self.depth, "growth": self.growth}, {**arrays, "twins": self.duplicates})
        contents.include("coder", self.coder.contents())
        return contents

    @classmethod
    def restore(cls, contents: Contents, space: Space, rows: Rows) -> "Graph":
        """Checks every number that a kernel will use as an index."""
        count, coder = rows.shape[0], Coder.restore(contents.part("coder"), space, rows.shape[1])
        codes = Codes.of(contents.array("codes", np.uint8, (count, coder.code_bytes)))
        links, entries = contents.array("links", np.int32, (count, None)), contents.array("entries", np.int32, (None,))
        contents.check(0 < links.shape[1] <= MAX_DEGREE and links.max() < count, "a link points outside the graph")
        contents.check(0 < len(entries) <= 4096 and entries.min() >= 0 and entries.max() < count, "an entry is no node")
        duplicates = contents.array("twins", np.int32, (None,))
        copies = duplicates[duplicates >= 0]
        chained = (
            len(duplicates) in (0, count) and ((duplicates == -1) | (duplicates > np.arange(len(duplicates)))).all()
        )
        chained = chained and copies.max(initial=0) < count and len(np.unique(copies)) == len(copies)
        contents.check(chained, "the chains of equal rows are broken")
        if len(copies):
            is_copy = np.bincount(copies, minlength=count + 1).astype(bool)
            contents.check(not is_copy[entries].any() and not is_copy[np.maximum(links, -1)].any(), "a copy is linked")
        depth, growth = contents.integer("depth", 1, 10**6), contents.number("growth", 0, 4)
        return cls(coder, GraphArrays(codes, links, entries), duplicates, depth, growth)
