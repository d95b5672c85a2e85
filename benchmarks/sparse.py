"""Long sparse rows: speed against other libraries, the cost of more rows, and queries that are unlike the items."""

import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import sparse

import infoindex
from benchmarks import console, timing
from benchmarks.checkout import Checkout
from benchmarks.peers.inverted import ScipyProduct
from benchmarks.peers.long_rows import Seismic, SparseDescent
from benchmarks.peers.systems import Build, Peer
from benchmarks.workload import QUERIES, Queries, Workload
from datasets import Matrix
from infoindex.jit import small_jobs

CORPORA = ("documents", "kmer65536")
PEERS = {"scipy": ScipyProduct, "pynndescent": SparseDescent, "seismic": Seismic}  # by the module that each needs
OURS, TENTH = "infoindex", "infoindex, a tenth of the rows"
SAMPLE = 200  # queries in a run with peers, some of which answer only a few each second
SHALLOW_COUNTS = 30
WARM_UP_ROWS = 3000  # enough for the planner to run, so that all kernels are compiled before a build is timed
Search = Callable[[Matrix], np.ndarray]
Row = dict[str, str]


def ours(rows: Matrix) -> tuple[Search, Row]:
    """The default search. Its build is timed in CPU seconds until the first answers, so that posting lists count."""
    start = time.process_time()
    index = infoindex.Index.build(rows, threads=1)
    index.search(rows[:16], threads=1)
    seconds = time.process_time() - start
    return searcher(index), {"settings": index.info()["method"], "build, s": f"{seconds:.2f}"}


def searcher(index: infoindex.Index) -> Search:
    return lambda queries: index.search(queries, threads=1).ids


def other_checkout(workload: Workload, folder: Path, rebuild: bool) -> tuple[Search, Row]:
    """The default search of another version, whose index is built once and cached."""
    checkout = Checkout(folder)

    def write(path: Path) -> None:
        path.mkdir()
        (path / "seconds").write_text(str(checkout.call("build", workload.rows, path / "index.h5")))

    path = workload.file(f"checkout-{folder.resolve().name}", write, rebuild)
    method, seconds = checkout.call("open", path / "index.h5"), float((path / "seconds").read_text())
    return partial(checkout.call, "search"), {"settings": method, "build, s": f"{seconds:.1f}"}


def tuned(peer: Peer) -> tuple[Search, Row]:
    """A peer at its fastest setting that reaches the target recall, or else at its best recall.

    It is tuned on the very queries that are reported, which can only favour it.
    """
    settings = []
    for options in peer.builds():
        trials = peer.workload.remembered(f"sampled-{peer.label(options)}", partial(try_settings, peer, options))
        settings += [(-min(recall, timing.TARGET), *rest, options) for recall, *rest in trials]
    *_, effort, depth, options = min(settings, key=lambda setting: setting[:2])
    notes = [*(f"{key}={value}" for key, value in options.items()), f"effort {effort}", f"{depth} re-ranked"]
    return partial(peer.open(peer.file(options)), effort=effort, depth=depth), {"settings": ", ".join(notes)}


def try_settings(peer: Peer, options: Build) -> list[tuple[float, float, int, int]]:
    """The recall, CPU seconds, effort and re-rank depth of each search that a sweep of the efforts makes."""
    search, queries, trials = peer.open(peer.file(options)), peer.workload.queries, []
    search(queries.others[:1], peer.efforts(0)[0], timing.K)  # compiles

    def recall_at(effort: int, depth: int) -> float:
        start = time.process_time()
        found = search(queries.rows[:SAMPLE], effort, depth)
        seconds = time.process_time() - start
        trials.append((queries.recall(found), seconds, effort, depth))
        return trials[-1][0]

    for depth in peer.depths:
        timing.sweep(partial(recall_at, depth=depth), peer.efforts(depth))
    return trials


def race(workload: Workload, systems: dict[str, tuple[Search, Row]]) -> list[Row]:
    """A row of the table for each system. All are timed on the same queries, since some cost far more than others."""
    queries = workload.queries
    count = SAMPLE if systems.keys() & PEERS else QUERIES
    searches = {name: partial(search, queries.rows[:count]) for name, (search, _) in systems.items()}
    answers = {name: search() for name, search in searches.items()}
    speeds = {name: count / seconds for name, seconds in timing.durations(searches, rounds=3).items()}
    return [
        {
            "system": name,
            **notes,
            "recall": "" if name == TENTH else f"{queries.recall(answers[name]):.3f}",
            "queries a second": console.rate(speeds[name]),
            "infoindex's lead": f"{speeds[OURS] / speeds[name]:.1f}×",
        }
        for name, (_, notes) in systems.items()
    ]


def unlike_queries(workload: Workload) -> dict[str, Matrix]:
    """Samples of a few counts, even mixtures of two rows, and rows whose shares are moved to other features in use."""
    rng, rows = np.random.default_rng(0), workload.queries.rows
    shallow, foreign = rows[:SAMPLE].copy(), rows[:SAMPLE].copy()
    for shares in np.split(shallow.data, shallow.indptr[1:-1]):
        shares[:] = rng.multinomial(SHALLOW_COUNTS, shares / shares.sum(dtype=np.float64) * (1 - 1e-6)) / SHALLOW_COUNTS
    shallow.eliminate_zeros()
    used = np.unique(foreign.indices)
    foreign.indices = rng.permutation(used)[np.searchsorted(used, foreign.indices)]
    foreign = sparse.csr_array((foreign.data, foreign.indices, foreign.indptr), foreign.shape).sorted_indices()
    return {"shallow": shallow, "mixed": (rows[:SAMPLE] + rows[SAMPLE : 2 * SAMPLE]) / 2, "foreign": foreign}


def on_unlike_queries(workload: Workload, search: Search) -> list[Row]:
    results = []
    for kind, rows in unlike_queries(workload).items():
        recall, speed = Queries(kind, rows, rows, workload).recall(search(rows)), SAMPLE / timing.seconds(search, rows)
        results.append({"queries": kind, "recall": f"{recall:.3f}", "queries a second": console.rate(speed)})
    return results


def main() -> None:
    parser = console.parser("sparse", __doc__, CORPORA)
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="a checkout of another version to compare with")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS, help="default: all that are installed")
    parser.add_argument("--graph", action="store_true", help="also force a graph, to check the choice of method")
    arguments = parser.parse_args()
    small_jobs.use_kernels()
    for corpus in arguments.corpora:
        workload = Workload(corpus, arguments.rows)
        ours(workload.rows[:WARM_UP_ROWS])
        systems = {OURS: ours(workload.rows), TENTH: ours(workload.rows[: workload.size // 10])}
        if arguments.graph:
            graph = infoindex.Index.open(workload.index_file(rebuild=arguments.rebuild, method="hnsw"))
            systems["infoindex, forced graph"] = searcher(graph), {"settings": "hnsw"}
        if arguments.against:
            systems["the other checkout"] = other_checkout(workload, arguments.against, arguments.rebuild)
        systems |= {name: tuned(PEERS[name](workload, "js")) for name in arguments.peers if find_spec(name)}
        console.show(f"{corpus}, {workload.size:,} rows, on one thread.", race(workload, systems))
        console.show(f"{corpus}, the default search.", on_unlike_queries(workload, systems[OURS][0]))


if __name__ == "__main__":
    main()
