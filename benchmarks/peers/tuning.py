"""Finds a peer's fastest settings at the target recall, on queries that are kept apart from the reported ones.

A peer's "depth" is how many of its candidates are re-ranked. A "sweep" measures its recall at a series of efforts.
"""

import time
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks import timing
from benchmarks.peers.systems import Build, Peer, Search
from benchmarks.timing import Point
from benchmarks.workload import Queries

Recalls = list[tuple[int, float]]  # by ascending effort
Trial = tuple[int, Recalls]  # a depth and its sweep

MOST_EXTRA_EFFORT = 1.5  # A smaller depth is given up when it needs this many times the effort of a larger one.
SAME_EFFORT = 1.02  # Efforts within this ratio count as equal.


class Setting(NamedTuple):
    """All that is chosen for a peer, except the effort."""

    build: Build
    depth: int


def best_setting(peer: Peer, builds: list[Build], retune: bool = False) -> Setting:
    """The fastest of the builds and re-rank depths, or the one with the best recall if none reaches the target."""
    if len(builds) == len(peer.depths) == 1:
        return Setting(builds[0], peer.depths[0])
    among = "".join(str(peer.builds().index(build)) for build in builds)
    name = f"choice-{peer.name}-{peer.divergence}-{among}"
    return Setting(*peer.workload.remembered(name, lambda: _race(peer, builds), retune))


def reported_recalls(peer: Peer, setting: Setting, search: Search) -> Recalls:
    """The sweep over the queries that are reported. A cached index always gives the same one."""
    name = f"recalls-{peer.label(setting.build)}-{peer.divergence}-{setting.depth}"
    return peer.workload.remembered(name, lambda: _sweep(peer, search, peer.workload.queries, setting.depth))


def _sweep(peer: Peer, search: Search, queries: Queries, depth: int, ceiling: float = float("inf")) -> Recalls:
    def recall_at(effort: int) -> float:
        return queries.recall(search(queries.rows, effort=effort, depth=depth), peer.divergence)

    efforts = peer.efforts(depth)
    return timing.sweep(recall_at, [effort for effort in efforts if effort <= ceiling] or efforts[:1])


def _trials(peer: Peer, search: Search) -> list[Trial]:
    """A sweep for each depth, from the deepest to the first that is too shallow."""
    trials, ceiling = [], float("inf")
    for depth in peer.depths:
        recalls = _sweep(peer, search, peer.workload.tuning, depth, ceiling)
        trials.append((depth, recalls))
        if not (ends := timing.enclosing(recalls)):
            break
        if not peer.depth_widens_walk:
            ceiling = min(ceiling, MOST_EXTRA_EFFORT * ends[-1][0])
    return trials


def _finalists(peer: Peer, trials: list[Trial]) -> list[Trial]:
    """Picks the smallest depth that needs no extra effort. Timing could not tell such close depths apart."""
    efforts = {}
    for depth, recalls in trials:
        if ends := timing.enclosing(recalls):
            efforts[depth] = np.interp(timing.TARGET, [recall for _, recall in ends], [effort for effort, _ in ends])
    if not efforts:
        return trials[:1]
    if peer.depth_widens_walk:
        return trials
    return [trial for trial in trials if efforts.get(trial[0], np.inf) <= SAME_EFFORT * min(efforts.values())][-1:]


def _race(peer: Peer, builds: list[Build]) -> Setting:
    entries, searches = [], {}
    for build in builds:
        search = peer.open(peer.file(build))
        name = f"trials-{peer.label(build)}-{peer.divergence}"
        for depth, recalls in _finalists(peer, peer.workload.remembered(name, partial(_trials, peer, search))):
            for effort, _ in timing.enclosing(recalls):
                searches[len(entries), effort] = partial(search, effort=effort, depth=depth)
            entries.append((Setting(build, depth), recalls))
    if len(entries) == 1:
        return entries[0][0]
    speeds = timing.speeds(searches, peer.workload.tuning, rounds=7, budget=0.06, clock=time.process_time)

    def merit(number: int) -> tuple[float, float]:
        recalls = entries[number][1]
        curve = [Point(effort, recall, speeds[number, effort]) for effort, recall in timing.enclosing(recalls)]
        return timing.speed_at(curve) or 0, recalls[-1][1]

    return entries[max(range(len(entries)), key=merit)][0]
