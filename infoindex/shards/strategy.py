"""Shares out the neighbours that a search may miss between the routing and the graphs of the shards."""

from typing import NamedTuple

from infoindex.search.settings import Accuracy
from infoindex.shards.routing import KS, Measurement
from infoindex.shards.shard_set import ShardSet

_MISSES_BY_EFFORT = 0.025  # With an effort, the routing may lose this share of the neighbours times k / effort.


class Strategy(NamedTuple):
    """How one search goes through the shards.

    Attributes:
        k: How many neighbours to look for. The distance to one of the first few varies too much to route by.
        first: The accuracy in a query's own shard, and in every shard if there are no regions.
        later: The accuracy in the other shards.
        measured: What the routing is known to find. With None, no shard that could hold a neighbour is skipped.
        fallback: For the queries whose k-th neighbour lies beyond the usual limit of `measured`.
    """

    k: int
    first: Accuracy
    later: Accuracy
    measured: Measurement | None = None
    fallback: "Strategy | None" = None

    @classmethod
    def of(cls, index: ShardSet, k: int, accuracy: Accuracy, share: float = 1.0) -> "Strategy":
        """If a filter allows at least `share` of every shard, the k nearest lie among about k / share of all rows."""
        routing, wanted, misses = index.manifest.routing, max(k, KS[0]), 1 - accuracy.recall
        if routing is None or share == 0 or not (misses or accuracy.effort):
            return cls(k, accuracy, accuracy)
        if accuracy.effort:
            first, own_misses, recall = accuracy, 0.0, 1 - _MISSES_BY_EFFORT * min(wanted / accuracy.effort, 1)
        else:
            first, own_misses, recall = Accuracy(1 - misses / 2), index.has_graphs * misses / 2, accuracy.recall
        if share < 1 and not accuracy.effort:  # the effort of later visits was not measured under a filter
            own_misses, recall = 0.0, recall + own_misses
        measured = routing.choose(wanted, wanted / share, recall, own_misses)
        if measured is None:
            return cls(k, accuracy, accuracy)
        later = first._replace(effort=accuracy.effort or int(measured.effort), within_radius=True)
        fallback = None if accuracy.effort else cls(wanted, accuracy, accuracy)  # an effort is the same for every query
        return cls(wanted, first, later if share == 1 else first, measured, fallback)

    @property
    def reach(self) -> float:
        return self.measured.reach if self.measured else 1.0
