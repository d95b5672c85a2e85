"""A graph over rows, with all that searching it takes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from infoindex.codes.coder import Coder
from infoindex.codes.estimates import Codes
from infoindex.data.rows import Rows
from infoindex.divergences.space import Space
from infoindex.hdf5.contents import Contents
from infoindex.jit import specialised
from infoindex.search.graph.links import first_copies
from infoindex.search.graph.rerank import rerank_candidates
from infoindex.search.graph.row_hashes import NO_HASHES, NODE_BITS, hashes_of
from infoindex.search.graph.walk import walk
from infoindex.search.graph.walk_inputs import GraphArrays, UpperLevels, WalkFilter, WalkParameters
from infoindex.search.settings import MAX_BUILD_EFFORT, MAX_DEGREE

NOTHING_EXCLUDED = np.empty((0, 0), np.int64)
NO_FILTER = WalkFilter(np.empty(0, np.bool_), np.empty(0))
NO_LEVELS = UpperLevels(np.empty((0, 0), np.int32), np.zeros(1, np.int64))
_ENTRIES = 64
_EFFORT_OF_VERSION_1 = 64  # for inserting into a graph whose file does not say
_USUAL_K = 10  # the k that `depth` and `growth` are measured for


@dataclass(frozen=True)
class Plan:
    """What the planner has chosen and measured for a graph.

    Attributes:
        coder: Makes the codes.
        depth: How many candidates to keep for re-ranking, for ten neighbours.
        growth: The distance to the r-th neighbour grows like r to this power. The less, the harder the rows are.
        degree: The most links that a node may have.
        effort: The effort of the walk that inserts a node.
    """

    coder: Coder
    depth: int
    growth: float
    degree: int
    effort: int


@dataclass(frozen=True)
class Graph:
    """Node i is row i. Of equal rows only the first is linked, because copies cut a graph apart.

    Attributes:
        plan: Its coder and its settings.
        arrays: Its codes and links.
        duplicates: For each row the next equal one, or -1. Empty if no row repeats.
        metric: The codes that pruning uses, if it cannot use the graph's own. They are kept for `add`, but not saved.
    """

    plan: Plan
    arrays: GraphArrays
    duplicates: np.ndarray
    metric: tuple[Coder, Codes] | None = None

    @property
    def coder(self) -> Coder:
        return self.plan.coder

    @cached_property
    def node_count(self) -> int:
        return len(self.arrays.links) - int(np.count_nonzero(self.duplicates >= 0))

    def nodes_with(self, rows: np.ndarray) -> np.ndarray:
        """The mask of the nodes that stand for at least one row in the mask `rows`."""
        if not len(self.duplicates):
            return rows
        nodes = np.zeros(len(rows), bool)
        nodes[self._node_of_row[rows]] = True
        return nodes

    @cached_property
    def _node_of_row(self) -> np.ndarray:
        return first_copies(self.duplicates, len(self.duplicates))

    def depth_for(self, k: int) -> int:
        """How many candidates a hard query has to re-rank for k neighbours."""
        return self.plan.depth * max(k, _USUAL_K) // _USUAL_K

    def walk_parameters(self, k: int, effort: int, rerank: int | None = None) -> WalkParameters:
        """The parameters under which a typical query expands about `effort` nodes, like hnswlib's `ef`."""
        size = len(self.arrays.links)
        expanded = min(max(effort, k), size)
        # The distance to one of the first few neighbours varies too much to be the reference, so it is the tenth.
        rank = min(max(k, _USUAL_K), expanded)
        # Distances grow like rank ** growth, so typically this factor spans `expanded` nodes.
        slack = (expanded / rank) ** self.plan.growth
        # A query whose neighbours stand out gets an eighth of the typical work, and one with many ties eight times it.
        min_expanded = max(rank, expanded // 8)
        # `depth` covers a hard query's re-ranking. The pool keeps only the usual depth, two fifths of that: a query
        # with many near-ties keeps more anyway, because they fall within the slack.
        depth = self.depth_for(k)
        results = min(max(rerank, k) if rerank else max(depth, expanded), size)
        min_pool = max(min_expanded, results if rerank else min(2 * depth // 5, size))
        max_pool = max(min_pool, results, min(8 * expanded, size))
        # A wider beam has more codes to prefetch at once, but expands nodes that a narrow one would have skipped.
        beam = min(max(1, round(math.sqrt(expanded) / 5)), 8)
        # More entry points make up for upper levels that lead astray, as they can between clusters far apart.
        entries = min(max(_ENTRIES, 2 * expanded), len(self.arrays.entries))
        return WalkParameters(rank, slack, min_expanded, min_pool, max_pool, beam, results, entries, 0)

    def walk(
        self,
        rows: Rows,
        parameters: WalkParameters,
        excluded: np.ndarray = NOTHING_EXCLUDED,
        filter: WalkFilter = NO_FILTER,
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """See `walk.walk`."""
        encoder, vectors, offsets = self.coder.query_input(rows)
        hashes = NO_HASHES if vectors is rows else hashes_of(rows, np.arange(len(vectors)))
        return self._walk(self.arrays, parameters, encoder, vectors, offsets, hashes, excluded, filter)

    def _walk(self, *arguments: Any) -> Any:
        return self._bind("_walk", walk, arguments)

    def rerank(self, *arguments: Any) -> Any:
        """`rerank_candidates` for this graph's rows."""
        return self._bind("rerank", rerank_candidates, arguments)

    def _bind(self, method: str, kernel: Any, arguments: tuple[Any, ...]) -> Any:
        """Calls the kernel, and puts its machine code in the method's place.

        A graph always passes the same types, and matching them at each call would slow a single query.
        """
        compiled = vars(self)[method] = specialised(kernel, *arguments)
        return compiled(*arguments)

    def contents(self) -> Contents:
        (codes, links, entries, upper, hashes), plan = self.arrays, self.plan
        contents = Contents(
            {"depth": plan.depth, "growth": plan.growth, "effort": plan.effort},
            {"codes": codes.words.view(np.uint8), "links": links, "entries": entries, "twins": self.duplicates},
        )
        if len(hashes):
            contents.arrays |= {"upper_links": upper.links, "upper_starts": upper.starts, "hashes": hashes}
        contents.include("coder", self.coder.contents())
        return contents

    @classmethod
    def restore(cls, contents: Contents, space: Space, rows: Rows) -> "Graph":
        """Checks every number that a kernel will use as an index."""
        count, coder = rows.shape[0], Coder.restore(contents.part("coder"), space, rows.shape[1])
        codes = Codes.of(contents.array("codes", np.uint8, (count, coder.code_bytes)))
        links, entries = contents.array("links", np.int32, (count, None)), contents.array("entries", np.int32, (None,))
        contents.check(0 < links.shape[1] <= MAX_DEGREE and links.max() < count, "a link points outside the graph")
        contents.check(len(entries) and entries.min() >= 0 and entries.max() < count, "an entry is no node")
        upper, hashes = NO_LEVELS, NO_HASHES
        if "hashes" in contents.arrays:
            upper, hashes = _restore_levels(contents, len(entries)), contents.array("hashes", np.int64, (None,))
            contents.check((hashes & NODE_BITS).max(initial=0) < count, "a hash belongs to no node")
        arrays = GraphArrays(codes, links, entries, upper, hashes)
        depth, growth = contents.integer("depth", 1, 10**6), contents.number("growth", 0, 4)
        effort = (
            contents.integer("effort", 1, MAX_BUILD_EFFORT) if "effort" in contents.settings else _EFFORT_OF_VERSION_1
        )
        return cls(Plan(coder, depth, growth, links.shape[1], effort), arrays, _restore_duplicates(contents, arrays))


def _restore_levels(contents: Contents, entries: int) -> UpperLevels:
    links = contents.array("upper_links", np.int32, (None, None))
    starts = contents.array("upper_starts", np.int64, (None,))
    sizes = np.diff(starts)
    in_order = len(sizes) and starts[0] == 0 and starts[-1] == len(links) and sizes[0] == entries and sizes.min() > 0
    contents.check(in_order and (np.diff(sizes) <= 0).all(), "the upper levels have the wrong sizes")
    inside = 0 < links.shape[1] <= MAX_DEGREE and (links.max(axis=1) < np.repeat(sizes, sizes)).all()
    contents.check(inside, "a link points outside its level")
    return UpperLevels(links, starts)


def _restore_duplicates(contents: Contents, arrays: GraphArrays) -> np.ndarray:
    count, duplicates = len(arrays.links), contents.array("twins", np.int32, (None,))
    copies = duplicates[duplicates >= 0]
    chained = len(duplicates) in (0, count) and ((duplicates == -1) | (duplicates > np.arange(len(duplicates)))).all()
    chained = chained and copies.max(initial=0) < count and len(np.unique(copies)) == len(copies)
    contents.check(chained, "the chains of equal rows are broken")
    if len(copies):
        is_copy = np.bincount(copies, minlength=count + 1).astype(bool)
        reachable = arrays.entries, np.maximum(arrays.links, -1), arrays.hashes & NODE_BITS
        contents.check(not any(is_copy[nodes].any() for nodes in reachable), "a copy is linked")
    return duplicates
