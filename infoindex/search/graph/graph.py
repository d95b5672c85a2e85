"""A graph over rows, with all that searching it takes."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from infoindex.codes.coder import Coder
from infoindex.codes.estimates import Codes
from infoindex.data.rows import Rows, take
from infoindex.divergences.exact import Queries
from infoindex.divergences.space import Space
from infoindex.hdf5.contents import Contents
from infoindex.jit.memory import aligned
from infoindex.jit.threads import in_parallel
from infoindex.search.graph.candidates import confirm
from infoindex.search.graph.hnsw import build_links
from infoindex.search.graph.links import carry_over, chain_twins, find_twins, link_back, no_links
from infoindex.search.graph.walk import Net, Rule, walk
from infoindex.search.settings import MAX_DEGREE
from infoindex.search.top_k import StoredRows, TopK
from infoindex.search.tuning.planner import Plan
from infoindex.support import progress

NOTHING_HIDDEN = np.empty((0, 0), np.int64)
_ENTRIES = 64
_LINKED_FROM = 10  # nearest nodes
_USUAL_K = 10  # the k that `depth` and `growth` are measured for


def caution(k: int, effort: int) -> float:
    """How deep to re-rank, in standard deviations: so that it loses a small part of what the walk does."""
    return 2.2 + 0.3 * math.log2(max(effort / k, 1))


class Outcome(NamedTuple):
    unserved: np.ndarray  # the queries for which the walk found too little, and nothing was offered
    visits: int
    evaluated: int


@dataclass(frozen=True)
class Graph:
    """Node i is row i. Of equal rows only the first is linked, because copies cut a graph apart.

    Attributes:
        twins: For each row the next equal one, or -1. Empty if no row repeats.
        depth: How many candidates to keep for re-ranking, for ten neighbours.
        growth: The sum at rank r grows like r to this power.
    """

    coder: Coder
    net: Net
    twins: np.ndarray
    depth: int
    growth: float

    @classmethod
    def build(cls, rows: Rows, plan: Plan, seed: int, threads: int) -> "Graph":
        nodes, twins = find_twins(rows)
        links = no_links(rows.shape[0], plan.degree)
        order = np.random.default_rng(seed).permutation(nodes)
        by_level = build_links(lambda some: plan.vectors(take(rows, some)), order, links, plan.effort, seed, threads)
        net = Net(Codes.of(plan.coder.encode(rows, threads)), links, by_level[:_ENTRIES].copy())
        graph = cls(plan.coder, net, twins, plan.depth, plan.growth)
        graph._link_from_nearest(rows, nodes, threads)
        return graph

    def rule(self, k: int, effort: int, rerank: int | None = None) -> Rule:
        """The settings under which a typical query expands about `effort` nodes."""
        size = len(self.net.links)
        pool = min(max(effort, k), size)
        rank = min(max(k, _USUAL_K), pool)
        depth, least = self.depth * max(k, _USUAL_K) // _USUAL_K, max(rank, pool // 8)
        listed = min(max(rerank, k) if rerank else max(depth, pool), size)
        kept = max(least, listed if rerank else min(2 * depth // 5, size))  # a doubtful query's slack holds the rest
        most, beam = max(kept, listed, min(8 * pool, size)), min(max(1, round(math.sqrt(pool) / 5)), 8)
        return Rule(rank, (pool / rank) ** self.growth, least, kept, most, beam, listed)

    def search(
        self,
        queries: Queries,
        stored: StoredRows,
        best: TopK,
        wanted: int,
        effort: int,
        rerank: int | None = None,
        hidden: np.ndarray = NOTHING_HIDDEN,
    ) -> Outcome:
        """Looks for the `wanted` nearest nodes, and offers the allowed ones."""
        count, rule = len(queries.unseen), self.rule(wanted, effort, rerank)
        found = np.empty((count, rule.listed), np.int64)
        visits = walk(self.net, self.coder.probe(queries.rows), hidden, rule, found)
        care = math.inf if rerank else caution(wanted, effort)
        unserved = np.empty(count, np.int64)
        evaluated, failed = confirm(queries, stored, self.twins, found, wanted, care, best, unserved)
        return Outcome(unserved[:failed], visits, evaluated)

    def keeping(self, kept: np.ndarray, rows: Rows, threads: int) -> "Graph":
        """The graph of `rows`, which are the old ones that the mask `kept` picks."""
        firsts = np.arange(len(kept))  # of each row's set of copies
        for row in np.flatnonzero(self.twins >= 0):
            firsts[self.twins[row]] = firsts[row]
        old_nodes, nodes = np.unique(firsts[kept], return_index=True)
        heirs = np.full(len(kept), -1, np.int32)
        heirs[old_nodes] = nodes
        links = no_links(rows.shape[0], self.net.links.shape[1])
        carry_over(self.net.links, heirs, links)
        entries = heirs[self.net.entries]
        entries = np.where(entries >= 0, entries, np.random.default_rng(0).choice(nodes, len(entries))).astype(np.int32)
        net = Net(Codes.of(aligned(self.net.codes.words[kept])), links, entries)
        graph, cut = replace(self, net=net, twins=chain_twins(firsts[kept])), self.net.links[heirs < 0]
        bereft = heirs[cut[cut >= 0]]  # nodes that have lost a way in
        graph._link_from_nearest(rows, np.unique(bereft[bereft >= 0]), threads)
        return graph

    def _link_from_nearest(self, rows: Rows, nodes: np.ndarray, threads: int) -> None:
        """Under KL, hnswlib has linked by another measure. So there, nodes get more links, and both ways."""
        inner = self.coder.lift.inner
        count = 1 + (3 * _LINKED_FROM // 2 if inner else _LINKED_FROM)  # a node finds itself too
        rule = self.rule(count, 3 * count if inner else count + 5, rerank=count)
        found = np.empty((len(nodes), rule.listed), np.int64)

        def find(part: slice) -> None:
            walk(self.net, self.coder.probe(take(rows, nodes[part])), NOTHING_HIDDEN, rule, found[part])

        with progress.task("Linking neighbours", len(nodes)) as advance:
            in_parallel(find, len(nodes), 512, threads, advance)
        link_back(self.net.links, nodes, found, inner)

    def contents(self) -> Contents:
        arrays = {"codes": self.net.codes.words.view(np.uint8), "links": self.net.links, "entries": self.net.entries}
        contents = Contents({"depth": self.depth, "growth": self.growth}, {**arrays, "twins": self.twins})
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
        twins = contents.array("twins", np.int32, (None,))
        copies = twins[twins >= 0]
        chained = len(twins) in (0, count) and ((twins == -1) | (twins > np.arange(len(twins)))).all()
        chained = chained and copies.max(initial=0) < count and len(np.unique(copies)) == len(copies)
        contents.check(chained, "the chains of equal rows are broken")
        if len(copies):
            is_copy = np.bincount(copies, minlength=count + 1).astype(bool)
            contents.check(not is_copy[entries].any() and not is_copy[np.maximum(links, -1)].any(), "a copy is linked")
        depth, growth = contents.integer("depth", 1, 10**6), contents.number("growth", 0, 4)
        return cls(coder, Net(codes, links, entries), twins, depth, growth)
