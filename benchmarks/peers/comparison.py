"""Measures infoindex and its peers on one workload, in one interleaved run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import NamedTuple

import infoindex
from benchmarks import timing
from benchmarks.peers import inverted, native, roots, tuning
from benchmarks.peers.systems import Peer
from benchmarks.timing import K, Point
from benchmarks.workload import Workload

OURS = "infoindex"
OUR_DEFAULT = "infoindex, default call"
PEERS = {
    peer.name: peer
    for peer in (
        roots.Symphony,
        roots.Lorann,
        roots.Hnswlib,
        native.Pynndescent,
        native.Nmslib,
        native.Usearch,
        native.Faiss,
        inverted.ScipyProduct,
        inverted.NmslibPostings,
    )
}
CURVE_POINTS = 5  # the last of a sweep, which lie around the target
SECONDS_PER_TIMING = 0.06


class Options(NamedTuple):
    """What to measure, and what to take from the cache."""

    systems: Sequence[str] = (OURS, *PEERS)
    cached_only: bool = False  # leave out a peer's index that is not built yet
    rebuild: bool = False  # infoindex's index
    retune: bool = False
    rounds: int = 5


@dataclass
class PreparedSystem:
    """A system that is ready to be timed, or, without a search, the reason why it is left out."""

    name: str
    settings: str
    search: Callable[..., object] | None = None  # (queries, effort=...)
    recalls: Sequence[tuple[int | None, float]] = field(default_factory=list)


class Result(NamedTuple):
    """One system on one workload."""

    corpus: str
    items: int
    divergence: str
    system: str
    settings: str
    speed: float | None  # at the target recall; for the default call, at the recall that it gave
    curve: list[Point]


def prepare(workload: Workload, divergence: str, options: Options) -> list[PreparedSystem]:
    """Builds, tunes and loads each system that can search this workload."""
    systems = _ours(workload, divergence, options.rebuild) if OURS in options.systems else []
    for name, peer in PEERS.items():
        if name in options.systems and divergence in peer.divergences and peer.takes_sparse == workload.sparse:
            systems.append(prepare_peer(peer(workload, divergence), options))
    return systems


def compare(workload: Workload, divergence: str, options: Options) -> list[Result]:
    """Times every point of every system's curve."""
    systems = prepare(workload, divergence, options)
    searches = {
        (system.name, effort): partial(system.search, effort=effort)
        for system in systems
        for effort, _ in system.recalls[-CURVE_POINTS:]
    }
    speeds = timing.speeds(searches, workload.queries, options.rounds, SECONDS_PER_TIMING)
    results = []
    for system in systems:
        recalls = system.recalls[-CURVE_POINTS:]
        curve = [Point(effort, recall, speeds[system.name, effort]) for effort, recall in recalls]
        speed = curve[0].speed if system.name == OUR_DEFAULT else timing.speed_at(curve)
        results.append(Result(workload.corpus, workload.size, divergence, system.name, system.settings, speed, curve))
    return results


def prepare_peer(peer: Peer, options: Options) -> PreparedSystem:
    """A peer at its best settings."""
    try:
        release = version(peer.distribution)
    except PackageNotFoundError:
        return PreparedSystem(peer.name, f"left out: {peer.distribution} is not installed")
    if not peer.builds():
        return PreparedSystem(peer.name, "left out: it takes too long to build")
    builds = [build for build in peer.builds() if not options.cached_only or peer.is_built(build)]
    if not builds:
        return PreparedSystem(peer.name, "left out: not built yet")
    setting = tuning.best_setting(peer, builds, options.retune)
    search = peer.open(peer.file(setting.build))
    notes = [f"{peer.distribution} {release}", *(f"{key}={value}" for key, value in setting.build.items())]
    if len(peer.depths) > 1:
        notes.append(f"{setting.depth} re-ranked")
    if len(peer.builds()) > 1:
        notes.append(f"best of {len(builds)} of its {len(peer.builds())} builds")
    recalls = tuning.reported_recalls(peer, setting, search)
    return PreparedSystem(peer.name, ", ".join(notes), partial(search, depth=setting.depth), recalls)


def _ours(workload: Workload, divergence: str, rebuild: bool) -> list[PreparedSystem]:
    index = infoindex.Index.open(workload.index_file(divergence, rebuild))
    search = partial(index.search, k=K, threads=1)

    def recall_at(effort: int | None) -> float:
        return workload.queries.recall(search(workload.queries.rows, effort=effort).ids, divergence)

    settings = f"built with defaults, method {index.info()['method']}"
    return [
        PreparedSystem(OURS, settings, search, timing.sweep(recall_at, timing.EFFORTS)),
        PreparedSystem(OUR_DEFAULT, settings, search, [(None, recall_at(None))]),
    ]
