"""A short cut for programs that search one array at a time."""

from typing import Any

import numpy as np

from infoindex.data.results import Neighbours
from infoindex.search.graph.single import Single, single_search
from infoindex.search.settings import Accuracy
from infoindex.segments.snapshot import Snapshot
from infoindex.support import checks

_KEPT = 64  # sets of options
_PLAIN = {(int, type(None), type(None)), (int, int, type(None)), (int, type(None), float)}


class Express:
    """The searches of one snapshot, ready for each set of options that has been used."""

    def __init__(self) -> None:
        self._ready: dict[tuple[Any, ...], Single | None] = {}

    def search(self, snapshot: Snapshot, query: np.ndarray, k: int, effort: Any, recall: Any) -> Neighbours | None:
        """The answer, or None if the general path has to give it."""
        width = snapshot.space.features.width
        if query.shape not in ((width,), (1, width)) or (type(k), type(effort), type(recall)) not in _PLAIN:
            return None
        try:
            search = self._ready[k, effort, recall]
        except KeyError:
            search = _prepare(snapshot, k, effort, recall)
            self._ready = {**(self._ready if len(self._ready) < _KEPT else {}), (k, effort, recall): search}
        if search is None or query.dtype.kind not in "iuf" or query.itemsize > 8:
            return None
        found = search(np.array(query, np.float64, order="C", ndmin=2))
        if found is None:
            return None
        ids, values = snapshot.segments[0].ids.ids[found[0]], found[1]
        return Neighbours(ids, values) if query.ndim == 1 else Neighbours(ids[None], values[None])


def _prepare(snapshot: Snapshot, k: int, effort: Any, recall: Any) -> Single | None:
    k, accuracy = checks.integer("k", k, 1, checks.MAX_K), Accuracy.asked(snapshot.settings, effort, recall)
    if len(snapshot.segments) != 1:
        return None
    segment = snapshot.segments[0]
    effort = segment.route(0, segment.alive, segment.size, k, accuracy).effort
    whole = segment.size == segment.length and segment.rows.shape[1] == snapshot.space.features.width
    if not (whole and effort and segment.graph and isinstance(segment.rows, np.ndarray)):
        return None
    return single_search(segment.graph, snapshot.space.measure, segment.rows, k, effort)
