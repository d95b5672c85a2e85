"""What infoindex costs besides batch search: single queries, threads and start-up."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import infoindex
from benchmarks import console, timing
from benchmarks.console import Figures
from benchmarks.peers.roots import Hnswlib
from benchmarks.timing import K
from benchmarks.workload import MAIN_CORPORA, QUERIES, Workload

DEPTH = 40  # hnswlib's candidates while its effort is found: so many that the re-rank does not limit recall


def single_queries(workload: Workload) -> Figures:
    """One query per call. hnswlib is timed bare: on ready roots, without the re-rank that its recall needs."""
    import hnswlib

    index, queries = infoindex.Index.open(workload.index_file()), workload.queries
    recall = queries.recall(index.search(queries.rows, K).ids)
    peer = Hnswlib(workload, "js")
    path = peer.file(peer.builds()[0])
    search = peer.open(path)
    sweep = timing.sweep(lambda ef: queries.recall(search(queries.rows, ef, DEPTH)), peer.efforts(DEPTH), recall)
    graph = hnswlib.Index("l2", workload.width)
    graph.load_index(str(path))
    graph.set_ef((timing.enclosing(sweep, recall) or sweep[-1:])[0][0])
    roots = np.sqrt(queries.rows)
    calls = {
        "batch": lambda: index.search(queries.rows, K, threads=1),
        "single": lambda: [index.search(query, K) for query in queries.rows],
        "hnswlib": lambda: [graph.knn_query(root, K, num_threads=1) for root in roots],
    }
    micros = {name: 1e6 * seconds / QUERIES for name, seconds in timing.durations(calls, rounds=3).items()}
    return {
        "one query per call": f"{micros['single']:.0f} µs at recall {recall:.4f}",
        "above a batch's cost per query": f"{micros['single'] - micros['batch']:.1f} µs",
        "hnswlib's knn_query": f"{micros['hnswlib']:.0f} µs ({micros['hnswlib'] / micros['single']:.1f}× as long)",
    }


def search_threads(workload: Workload) -> Figures:
    """A batch on two threads against one: the unseen queries, and a larger batch of stored rows."""
    index, figures = infoindex.Index.open(workload.index_file()), {}
    for batch in workload.queries.rows, workload.rows[: 10 * QUERIES]:
        calls = {threads: partial(index.search, batch, K, threads=threads) for threads in (1, 2)}
        seconds = timing.durations(calls, rounds=9)
        figures[f"{len(batch):,} queries, two threads against one"] = f"{seconds[1] / seconds[2]:.2f}×"
    return figures


def start_up(workload: Workload) -> Figures:
    """The command line with ten queries. The median leaves out a first run that compiles."""
    with tempfile.TemporaryDirectory() as folder:
        queries = Path(folder, "queries.npy")
        np.save(queries, workload.queries.rows[:10])
        command = [Path(sys.executable).with_name("infoindex"), "query", workload.index_file(), queries]
        run = partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL)
        return {"`infoindex query`, start to exit": f"{timing.durations({'run': run}, rounds=3)['run']:.2f} s"}


PARTS: dict[str, Callable[[Workload], Figures]] = {
    "single": single_queries,
    "threads": search_threads,
    "start": start_up,
}


def main() -> None:
    parser = console.parser("costs", __doc__, MAIN_CORPORA)

    def build(workload: Workload, rebuild: bool) -> Figures:
        if workload.sparse:
            parser.error(
                f"{workload.corpus} is sparse, and these costs are measured against hnswlib: choose a dense corpus"
            )
        workload.index_file(rebuild=rebuild)
        return {"items": f"{workload.size:,}"}

    console.show_parts("Indexes built with defaults, for Jensen-Shannon.", parser, PARTS, build)


if __name__ == "__main__":
    main()
