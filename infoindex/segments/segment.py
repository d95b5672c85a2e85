"""A segment: a group of rows with their ids, searched exactly or through a graph of their own."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from infoindex.data.ids import IdTable
from infoindex.data.items import Items
from infoindex.data.metadata import Metadata
from infoindex.data.rows import Rows
from infoindex.divergences.exact import queries_for
from infoindex.divergences.space import Space
from infoindex.divergences.sums import Measure
from infoindex.hdf5.contents import Contents
from infoindex.search.exact.exact_search import BLOCK, ExactSearch
from infoindex.search.graph.build import build_graph, shrink_graph
from infoindex.search.graph.graph import Graph
from infoindex.search.graph.search import GraphSearch
from infoindex.search.settings import Accuracy, Settings
from infoindex.search.top_k import EVERY_ROW, StoredRows, TopK
from infoindex.search.tuning.calibration import Calibration
from infoindex.search.tuning.planner import plan_graph, split_rows
from infoindex.segments.row_layout import in_best_layout, pack_rows, unpack_rows


class Route(NamedTuple):
    """The plan for one search in one segment.

    Attributes:
        stored: The segment's rows, with the mask of those that may be returned.
        eligible: How many rows may be returned.
        effort: The effort of the graph walk, or None for an exact search.
        graph_search: The graph search at that effort.
    """

    stored: StoredRows
    eligible: int
    effort: int | None = None
    graph_search: GraphSearch | None = None


def overfetch(k: int, eligible: int, count: int, accuracy: Accuracy) -> tuple[int, Accuracy]:
    """How many of `count` items to look for, and how hard, so that k eligible ones are nearly always among them.

    The misses are halved, because those k may be the hardest to find.
    """
    share, (recall, effort, rerank) = eligible / count, accuracy
    wanted = min(k + count - eligible, math.ceil((k + 3 * math.sqrt(k * (1 - share)) + 1) / share))
    return wanted, Accuracy((1 + recall) / 2, effort and effort * wanted // k, rerank and rerank * wanted // k)


@dataclass(frozen=True)
class Segment:
    """Rows with their ids and metadata. A removed row is only marked, until the segment is compacted or rebuilt.

    Attributes:
        exhaustive: The rows, and exact search over them.
        ids: The id of each row.
        metadata: The metadata of each row.
        graph: The graph for approximate search, or None if every search is exact.
        calibration: The recall that was measured on the graph at each effort.
        alive: A mask of the rows that have not been removed, or EVERY_ROW if none has.
        size: The number of rows that have not been removed.
        built: The number of rows for which the planner chose the search method.
    """

    exhaustive: ExactSearch
    ids: IdTable
    metadata: Metadata
    graph: Graph | None
    calibration: Calibration | None
    alive: np.ndarray
    size: int
    built: int

    @classmethod
    def build(cls, space: Space, items: Items, settings: Settings, allow_graph: bool, threads: int) -> "Segment":
        """Builds a segment, with a graph if that is allowed and the planner expects it to beat exact search."""
        rows, ids, metadata = items
        exhaustive = ExactSearch(space, in_best_layout(rows, space, settings))
        segment = cls(exhaustive, IdTable(ids), metadata, None, None, EVERY_ROW, len(ids), len(ids))
        plan = plan_graph(exhaustive, settings, settings.wants_graph, threads) if allow_graph else None
        if plan is None:
            return segment
        return segment._with_graph(build_graph(segment.rows, plan, settings.seed, threads), settings, threads)

    @property
    def rows(self) -> Rows:
        return self.exhaustive.rows

    @property
    def length(self) -> int:
        """The number of rows, removed ones included."""
        return len(self.ids.ids)

    @property
    def method(self) -> str:
        return "hnsw" if self.graph else "scan" if isinstance(self.rows, np.ndarray) else "postings"

    def living(self) -> Items:
        """The items that have not been removed."""
        items = Items(self.rows, self.ids.ids, self.metadata)
        return items if self.size == self.length else items.take(np.flatnonzero(self.alive))

    def find(self, ids: np.ndarray) -> np.ndarray:
        """The row of each id, or -1 if it is absent or removed."""
        rows = self.ids.find(ids)
        return np.where(self.alive[rows], rows, -1) if len(self.alive) else rows

    def without(self, rows: np.ndarray) -> "Segment":
        """This segment with these rows marked as removed."""
        alive = self.alive.copy() if len(self.alive) else np.ones(self.length, bool)
        alive[rows] = False
        return replace(self, alive=alive, size=self.size - len(rows))

    def compacted(self, settings: Settings, threads: int) -> "Segment":
        """Drops the removed rows for good. The graph's links are repaired, and its recall is measured again."""
        if self.size == self.length:
            return self
        rows, ids, metadata = self.living()
        exhaustive = ExactSearch(self.exhaustive.space, rows)
        segment = Segment(exhaustive, IdTable(ids), metadata, None, None, EVERY_ROW, self.size, self.built)
        if self.graph is None:
            return segment
        return segment._with_graph(
            shrink_graph(self.graph, self.alive, rows, settings.seed, threads), settings, threads
        )

    def _with_graph(self, graph: Graph, settings: Settings, threads: int) -> "Segment":
        probes = split_rows(self.length, settings.seed)[0]
        return replace(self, graph=graph, calibration=Calibration.measure(graph, self.exhaustive, probes, threads))

    def route(self, first: int, allowed: np.ndarray, count: int, k: int, accuracy: Accuracy) -> Route:
        """For k neighbours among the `count` rows that `allowed` picks.

        A walk knows nothing of filters, and looks for more nodes. Where too few are allowed, exact search steps in.
        """
        stored, wanted = StoredRows(self.rows, allowed, first), k
        if self.calibration is None or count <= k or (accuracy.recall == 1 and accuracy.effort is None):
            return Route(stored, count)
        if count < self.length:
            if self.exhaustive.is_direct(BLOCK, count):
                return Route(stored, count)
            wanted, accuracy = overfetch(k, count, self.length, accuracy)
        effort = accuracy.effort or self.calibration.effort(accuracy.recall, wanted)
        if effort is None or self.graph is None:
            return Route(stored, count)
        return Route(stored, count, effort, GraphSearch(self.graph, wanted, effort, accuracy.rerank))

    def search(self, measure: Measure, rows: Rows, route: Route, best: TopK) -> None:
        """Offers this segment's nearest rows to `best`. A query that the graph cannot serve is searched exactly."""
        queries = queries_for(measure, rows, self.rows)
        if route.graph_search is None:
            self.exhaustive.search(queries, route.stored, best)
            return
        unanswered = route.graph_search.run(queries, route.stored, best)[0]
        if len(unanswered):
            rest = best.take(unanswered)
            self.exhaustive.search(queries.take(unanswered), route.stored, rest)
            best.values[unanswered], best.items[unanswered] = rest

    def contents(self) -> Contents:
        contents = Contents({"built": self.built})
        for name, part in ("rows", pack_rows(self.rows)), ("ids", self.ids.contents()):
            contents.include(name, part)
        if self.metadata:
            contents.include("metadata", self.metadata.contents())
        if self.graph and self.calibration:
            contents.include("graph", self.graph.contents())
            contents.include("recall", self.calibration.contents())
        return contents

    @classmethod
    def restore(cls, contents: Contents, space: Space, named: bool, verify: bool) -> "Segment":
        rows = unpack_rows(contents.part("rows"), space, verify)
        count, graph, calibration = rows.shape[0], None, None
        if "graph" in contents.settings:
            graph = Graph.restore(contents.part("graph"), space, rows)
            calibration = Calibration.restore(contents.part("recall"))
        ids, built = IdTable.restore(contents.part("ids"), count, named), contents.integer("built", count, 2**31)
        has_metadata = "metadata" in contents.settings
        metadata = Metadata.restore(contents.part("metadata"), count) if has_metadata else Metadata(count)
        return cls(ExactSearch(space, rows), ids, metadata, graph, calibration, EVERY_ROW, count, built)
