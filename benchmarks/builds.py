"""Building: against hnswlib, up to the neighbour graph against pynndescent, on two threads, and through `add`."""

import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import console, timing, truth
from benchmarks.console import Figures
from benchmarks.peers.roots import Hnswlib
from benchmarks.timing import K
from benchmarks.workload import DENSE_CORPORA, Workload
from infoindex import Index

GRAPH_K = 15
CHECKED = 300  # items whose true neighbours judge a neighbour graph
ADDS = 100
WARM_UP_ROWS = 3000


class Cost(NamedTuple):
    """What building an index took."""

    seconds: float
    peak_bytes: int  # resident, beyond the input and the imported libraries
    file_bytes: int


def build_cost(workload: Workload, threads: int = 1) -> Cost:
    """Builds with defaults in a fresh process, so that the peak memory is the build's own. It needs Linux."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_build, workload.corpus, workload.size, threads).result()


def _build(corpus: str, size: int, threads: int) -> Cost:
    rows = Workload(corpus, size).rows
    Index.build(rows[:WARM_UP_ROWS], method="hnsw")
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak to what is resident now
    before = _peak_bytes()
    start = time.perf_counter()
    index = Index.build(rows, threads=threads)
    elapsed, peak = time.perf_counter() - start, _peak_bytes() - before
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "index.h5")
        index.save(path)
        return Cost(elapsed, peak, path.stat().st_size)


def _peak_bytes() -> int:
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def against_hnswlib(workload: Workload) -> Figures:
    """Bare hnswlib indexes the square roots. Our build runs before and after it, and the mean counts."""
    import hnswlib

    bare = hnswlib.Index("l2", workload.width)
    bare.init_index(workload.size, M=16, ef_construction=200)
    before = build_cost(workload)
    theirs = timing.seconds(partial(bare.add_items, np.sqrt(workload.rows), num_threads=1))
    peer = Hnswlib(workload, "js")
    workload.file(peer.label(peer.builds()[0]), lambda path: bare.save_index(str(path)))  # the other benchmarks use it
    ours = (before.seconds + build_cost(workload).seconds) / 2
    return {
        "build, s": f"{ours:.1f}",
        "lead over bare hnswlib": f"{theirs / ours:.1f}×",
        "peak memory beyond the input, MB": f"{before.peak_bytes / 1e6:,.0f}",
        "file, MB": f"{before.file_bytes / 1e6:,.0f}",
    }


def on_two_threads(workload: Workload) -> Figures:
    seconds = timing.durations({n: partial(Index.build, workload.rows, threads=n) for n in (1, 2)}, rounds=1)
    return {"two threads against one": f"{seconds[1] / seconds[2]:.2f}×"}


def against_pynndescent(workload: Workload) -> Figures:
    """From rows to every item's Hellinger neighbours. Both count the item itself as one more."""
    from pynndescent import NNDescent

    rows, graphs = workload.rows, {}
    jobs = {
        "ours": lambda rows: Index.build(rows, "hellinger", threads=1).knn_graph(GRAPH_K, threads=1).ids,
        "theirs": lambda rows: NNDescent(rows, "hellinger", n_neighbors=GRAPH_K + 1, n_jobs=1).neighbor_graph[0],
    }
    for job in jobs.values():
        job(rows[: 4 * WARM_UP_ROWS])
    seconds = {name: timing.seconds(lambda name=name: graphs.update({name: jobs[name](rows)})) for name in jobs}
    hits, items = truth.hits(rows, rows[:CHECKED], "hellinger", GRAPH_K + 1), np.arange(CHECKED)[:, None]

    def recall(found: np.ndarray) -> float:
        is_hit = np.isin(found[:CHECKED] + len(rows) * items, hits) & (found[:CHECKED] != items)
        return float(is_hit.sum(axis=1).clip(max=GRAPH_K).mean() / GRAPH_K)

    lead = seconds["theirs"] / seconds["ours"]
    return {
        "neighbour graph, s (recall)": f"{seconds['ours']:.1f} ({recall(graphs['ours']):.3f})",
        "lead over pynndescent (its recall)": f"{lead:.1f}× ({recall(graphs['theirs']):.3f})",
    }


def through_add(workload: Workload) -> Figures:
    """An index of half the rows gets the other half in many calls, and is compared with one build of all."""
    rows, queries, half = workload.rows, workload.queries, workload.size // 2
    grown = Index.build(rows[:half], threads=1)
    calls = [timing.seconds(partial(grown.add, part, threads=1)) for part in np.array_split(rows[half:], ADDS)]
    start = time.perf_counter()
    built = Index.build(rows, threads=1)
    build = time.perf_counter() - start
    searches = {"built": partial(built.search, k=K, threads=1), "grown": partial(grown.search, k=K, threads=1)}
    speeds, recall = timing.speeds(searches, queries), queries.recall(grown.search(queries.rows, K).ids)
    return {
        f"{ADDS} adds over one build": f"{sum(calls) / build:.2f}×",
        "the longest add over one build": f"{max(calls) / build:.2f}×",
        "query time, grown over built (recall)": f"{speeds['built'] / speeds['grown']:.2f}× ({recall:.3f})",
    }


PARTS: dict[str, Callable[[Workload], Figures]] = {
    "hnswlib": against_hnswlib,
    "threads": on_two_threads,
    "graph": against_pynndescent,
    "add": through_add,
}


def compile_search(workload: Workload, rebuild: bool) -> Figures:
    Index.open(workload.index_file(rebuild=rebuild)).search(workload.queries.rows)
    return {}


def main() -> None:
    parser = console.parser("builds", __doc__, DENSE_CORPORA)
    console.show_parts("Defaults, on one thread unless said otherwise.", parser, PARTS, compile_search)


if __name__ == "__main__":
    main()
