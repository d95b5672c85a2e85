"""A segment: a group of rows with their ids, searched exactly or through a graph of their own."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from infoindex.data.ids import IdTable
from infoindex.data.items import Items
from infoindex.data.metadata import Metadata
from infoindex.data.rows import Rows, take
from infoindex.divergences.exact import queries_for
from infoindex.divergences.space import Space
from infoindex.hdf5.contents import Contents
from infoindex.jit.memory import SpareRoom
from infoindex.search.building.build import build_graph, grow_graph, shrink_graph, with_new_upper_levels
from infoindex.search.exact.exact_search import ExactSearch
from infoindex.search.graph.graph import Graph
from infoindex.search.graph.search import CandidateSearch, GraphSearch, RadiusSearch
from infoindex.search.settings import Accuracy, Settings
from infoindex.search.top_k import EVERY_ROW, StoredRows, TopK
from infoindex.search.tuning.calibration import Calibration
from infoindex.search.tuning.filtering import filtered_search
from infoindex.search.tuning.planner import plan_graph
from infoindex.search.tuning.trials import calibrate, estimate_scale
from infoindex.segments.row_layout import append, in_best_layout, pack_rows, unpack_rows

# A graph that has grown by this factor gets new upper levels, and its recall is measured again.
_MEASURE_AGAIN = 1.3
# New rows are inserted into a graph only if at most this share of a sample is unlike the rows that it holds. Others
# need codes and a calibration of their own.
_SAMPLE, _MOST_UNLIKE = 48, 0.3


class Route(NamedTuple):
    """The plan for one search in one segment.

    Attributes:
        stored: The segment's rows, with the mask of those that may be returned.
        eligible: How many rows may be returned.
        effort: The effort of a walk without a filter, or None for an exact search.
        search: The search on the graph, or None for an exact one.
    """

    stored: StoredRows
    eligible: int
    effort: int | None = None
    search: CandidateSearch | None = None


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
        room: Lets rows and codes be appended without a copy of all the others.
    """

    exhaustive: ExactSearch
    ids: IdTable
    metadata: Metadata
    graph: Graph | None
    calibration: Calibration | None
    alive: np.ndarray
    size: int
    built: int
    room: SpareRoom = field(default_factory=SpareRoom, repr=False, compare=False)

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

    def can_take(self, rows: Rows) -> bool:
        """Whether these rows can be inserted into its graph. A graph of format version 1 takes none."""
        if self.graph is None or self.calibration is None or not len(self.graph.arrays.hashes):
            return False
        if rows.shape[1] != self.rows.shape[1]:
            return False
        sample = take(rows, np.arange(0, rows.shape[0], math.ceil(rows.shape[0] / _SAMPLE)))
        search = GraphSearch.at_effort(self.graph, 1, self.graph.plan.effort, rule=self.calibration.rule)
        queries = queries_for(self.exhaustive.space.measure, sample, self.rows)
        verdicts = search.run(queries, StoredRows(self.rows, EVERY_ROW, 0), TopK.empty(sample.shape[0], 1)).verdicts
        return verdicts is None or int(np.count_nonzero(verdicts)) <= _MOST_UNLIKE * len(verdicts)

    def grown(self, items: Items, settings: Settings, threads: int) -> "Segment":
        """A segment with these items inserted into the graph. This one stays as it is."""
        assert self.graph and self.calibration
        rows, count = append(self.rows, items.rows, self.room), len(items.ids)
        segment = replace(
            self,
            exhaustive=ExactSearch(self.exhaustive.space, rows),
            ids=self.ids.extended(items.ids),
            metadata=Metadata.concatenate([self.metadata, items.metadata]),
            alive=np.append(self.alive, np.ones(count, bool)) if len(self.alive) else EVERY_ROW,
            size=self.size + count,
        )
        graph = grow_graph(self.graph, rows, self.room, settings.seed, threads)
        calibration = self.calibration.grown(graph.node_count / self.graph.node_count)
        if calibration.growth < _MEASURE_AGAIN:
            return replace(segment, graph=graph, calibration=calibration)
        return segment._with_graph(with_new_upper_levels(graph, rows, settings.seed), settings, threads, calibration)

    def _with_graph(self, graph: Graph, settings: Settings, threads: int, old: Calibration | None = None) -> "Segment":
        return replace(self, graph=graph, calibration=calibrate(graph, self.exhaustive, settings.seed, threads, old))

    def route(self, first: int, allowed: np.ndarray, count: int, k: int, accuracy: Accuracy) -> Route:
        """For k neighbours among the `count` rows that `allowed` picks."""
        stored, graph, calibration = StoredRows(self.rows, allowed, first), self.graph, self.calibration
        if graph is None or calibration is None or count <= k:
            return Route(stored, count)
        effort = accuracy.effort or calibration.effort(accuracy.recall, k)
        if effort is None:
            return Route(stored, count)
        if count < self.length:
            return Route(stored, count, effort, filtered_search(graph, calibration, allowed, k, effort, accuracy))
        search = GraphSearch.at_effort(graph, k, effort, accuracy.rerank, calibration.rule_for(accuracy))
        if accuracy.within_radius:
            search = RadiusSearch(search, effort, estimate_scale(graph, self.exhaustive))
        return Route(stored._replace(allowed=EVERY_ROW), count, effort, search)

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
        ids, built = IdTable.restore(contents.part("ids"), count, named), contents.integer("built", 1, 2**31)
        has_metadata = "metadata" in contents.settings
        metadata = Metadata.restore(contents.part("metadata"), count) if has_metadata else Metadata(count)
        return cls(ExactSearch(space, rows), ids, metadata, graph, calibration, EVERY_ROW, count, built)
