"""Folders of shards: clustered against in order, the cost of more shards, data without clusters, and Dask workers."""

import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client, LocalCluster

import datasets
from benchmarks import console
from benchmarks.timing import TARGET, K, Point, durations, enclosing, seconds, speed_at, sweep
from benchmarks.workload import QUERIES, Workload
from infoindex import Index
from infoindex.shards.writing.dealing import FILL

CORPORA = ("sift", "kmer256_1m")
PARTITIONS = ("order", "clusters")
SHARDS, FEW_SHARDS, MANY_SHARDS = 32, 8, 64
SINGLE_QUERIES, BATCH = 100, 8000
LARGE, LARGE_SHARD_SIZE = "kmer256_5m", 50_000
NOISE_SHAPE = 64_000, 64
# What the sweep to a recall varies, from least to most work. Below an effort of k, a walk is no shorter.
SETTINGS = {
    "order": [{"effort": round(K * 2 ** (step / 4))} for step in range(25)],
    "clusters": [{"recall": round(1 - 0.1 * 2 ** (-step / 4), 4)} for step in range(25)],
}
# Builds a tiny folder first, so that loading the kernels is not timed. The peak is read as Linux gives it.
BUILD = """
import json, re, sys, time, numpy, infoindex
source, folder, size, partition = sys.argv[1:]
build = lambda *given, **more: infoindex.Index.build_shards(*given, partition=partition, threads=1, **more)
build(numpy.load(source, mmap_mode="r")[:5000], folder, 3000, method="hnsw")
start = time.process_time()
build(source, folder, int(size))
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(json.dumps({"seconds": time.process_time() - start, "peak": 1024 * peak}))
"""


def shard_size(rows: int, partition: str, shards: int) -> int:
    """The size that gives so many shards. Clustered ones are not filled to the brim."""
    return math.ceil(rows / shards / (FILL if partition == "clusters" else 1))


def source(workload: Workload) -> Path:
    """A file with the counts of the workload's rows."""
    counts = datasets.load(workload.corpus, mapped=True)[2 * QUERIES :][: workload.size]
    return workload.file("counts.npy", lambda path: np.save(path, counts))


def build_apart(source: Path, folder: Path, size: int, partition: str) -> None:
    """Builds on one thread in a process of its own, and leaves the CPU seconds and the peak bytes in the folder."""
    command = [sys.executable, "-c", BUILD, *map(str, (source, folder, size, partition))]
    costs = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    (folder / "costs.json").write_bytes(costs)


def costs_of(folder: Path) -> dict[str, str]:
    costs = json.loads((folder / "costs.json").read_text())
    return {
        "build, CPU s": f"{costs['seconds']:.1f}",
        "peak, MB": f"{costs['peak'] / 1e6:,.0f}",
        "folder, MB": f"{sum(path.stat().st_size for path in folder.iterdir()) / 1e6:,.0f}",
    }


def built(workload: Workload, partition: str, shards: int, rebuild: bool) -> Path:
    size = shard_size(workload.size, partition, shards)
    write = partial(build_apart, source(workload), size=size, partition=partition)
    return workload.file(f"shards-{partition}-{shards}", write, rebuild)


def compare(workload: Workload, rebuild: bool) -> None:
    """Both partitions as built for recall 0.99, and with the settings that just reach it on the tuning queries."""
    folders = {partition: built(workload, partition, SHARDS, rebuild) for partition in PARTITIONS}
    queries, tuning, searches, steps = workload.queries, workload.tuning, {}, {}
    indexes = {partition: Index.open(folder, verify=False) for partition, folder in folders.items()}
    for partition, index in indexes.items():
        ladder = [partial(index.search, k=K, threads=1, **each) for each in SETTINGS[partition]]
        recalls = sweep(lambda step, ladder=ladder: tuning.recall(ladder[step](tuning.rows).ids), range(len(ladder)))
        reached = [step for step, _ in enclosing(recalls)]
        steps[partition] = range(max(reached[0] - 1, 0), min(reached[-1] + 3, len(ladder))) if reached else ()
        searches[partition, None] = partial(index.search, k=K, threads=1)
        searches |= {(partition, step): ladder[step] for step in steps[partition]}
    found = {key: queries.recall(search(queries.rows).ids) for key, search in searches.items()}
    times = durations({key: partial(search, queries.rows) for key, search in searches.items()}, 3)
    singly = durations({each: partial(one_by_one, searches[each, None], queries.rows) for each in PARTITIONS}, 3)
    rows = []
    for partition, folder in folders.items():
        curve = [Point(step, found[partition, step], QUERIES / times[partition, step]) for step in steps[partition]]
        speed, facts = speed_at(curve), indexes[partition].info()
        rows.append(
            {
                "partition": partition,
                "shards visited": f"{facts.get('shards_visited') or facts['shards']} of {facts['shards']}",
                "recall": f"{found[partition, None]:.4f}",
                "queries a second": console.rate(QUERIES / times[partition, None]),
                "one at a time": console.rate(SINGLE_QUERIES / singly[partition]),
                f"at measured recall {TARGET}": speed and console.rate(speed),
                **costs_of(folder),
            }
        )
    console.show(f"{workload.corpus}: {workload.size:,} rows, one thread.", rows)


def one_by_one(search: Any, queries: np.ndarray) -> None:
    for query in queries[:SINGLE_QUERIES]:
        search(query)


def growth(workload: Workload, rebuild: bool) -> None:
    """More clustered shards of the same size."""
    workloads = {
        FEW_SHARDS: Workload(workload.corpus, workload.size * FEW_SHARDS // MANY_SHARDS),
        MANY_SHARDS: workload,
    }
    folders = {n: built(each, "clusters", n, rebuild) for n, each in workloads.items()}
    indexes = {n: Index.open(folder, verify=False) for n, folder in folders.items()}
    searches = {n: partial(index.search, workload.queries.rows, K, threads=1) for n, index in indexes.items()}
    recalls = {n: workloads[n].queries.recall(search().ids) for n, search in searches.items()}
    times = durations(searches, 5)
    rows = [
        {
            "shards": index.info()["shards"],
            "rows": f"{len(index):,}",
            "visited": index.info()["shards_visited"] or "all",
            "recall": f"{recalls[n]:.4f}",
            "µs a query": f"{1e6 * times[n] / QUERIES:,.0f}",
            "against the first": f"{times[n] / times[FEW_SHARDS]:.2f}",
            **costs_of(folders[n]),
        }
        for n, index in indexes.items()
    ]
    console.show(f"{workload.corpus}: more shards of one size, one thread.", rows)


def large(rebuild: bool) -> None:
    """A corpus far larger than the build's memory. The queries are other windows of the same genomes."""
    corpus, folder = datasets.build(LARGE), datasets.cache_folder() / "benchmarks" / f"{LARGE}-shards"
    if rebuild or not (folder / "costs.json").exists():
        build_apart(corpus, folder, LARGE_SHARD_SIZE, "clusters")
    index, queries = Index.open(folder, verify=False), Workload("kmer256", 1).queries.rows
    facts, search = index.info(), partial(index.search, queries, K, threads=1)
    row = {
        "rows": f"{len(index):,}",
        "corpus, MB": f"{corpus.stat().st_size / 1e6:,.0f}",
        **costs_of(folder),
        "shards visited": f"{facts['shards_visited']} of {facts['shards']}",
        "recall": f"{index.measure_recall(queries[:500], K):.4f}",
        "µs a query": f"{1e6 * durations({0: search}, 3)[0] / QUERIES:,.0f}",
    }
    console.show(f"{LARGE} in clustered shards, one thread.", [row])


def noise(rebuild: bool) -> None:
    """Rows drawn uniformly from the simplex, which have no clusters."""
    count, width = NOISE_SHAPE
    queries, rows = np.split(np.random.default_rng(0).dirichlet(np.ones(width), QUERIES + count), [QUERIES])
    with tempfile.TemporaryDirectory() as home:
        indexes = {
            each: Index.build_shards(rows, Path(home, each), shard_size(count, each, SHARDS), partition=each)
            for each in PARTITIONS
        }
        recalls = {each: index.measure_recall(queries, K) for each, index in indexes.items()}
        times = durations({each: partial(index.search, queries, K, threads=1) for each, index in indexes.items()}, 3)
        table = [
            {
                "partition": each,
                "shards visited": index.info().get("shards_visited") or "all",
                "recall": f"{recalls[each]:.4f}",
                "queries a second": console.rate(QUERIES / times[each]),
            }
            for each, index in indexes.items()
        ]
    console.show(f"{count:,} uniform rows of {width} features in {SHARDS} shards, one thread.", table)


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "memory_limit": 0}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # or two would want the usual port
    with LocalCluster(n_workers=workers, scheduler_kwargs=scheduler, **options) as cluster, Client(cluster) as client:
        yield client


def dask_build(workload: Workload, rebuild: bool) -> None:
    times, size = {}, shard_size(workload.size, "clusters", SHARDS)
    for count in (1, 2):
        with local_client(count) as client, tempfile.TemporaryDirectory(dir=workload.folder) as folder:
            build = partial(Index.build_shards, folder=folder, partition="clusters", client=client)
            build(workload.rows[:5000], shard_size=2000, method="hnsw")  # the workers load their kernels
            times[count] = seconds(partial(build, source(workload), shard_size=size))
    rows = [{"workers": n, "seconds": f"{t:.1f}", "speed-up": f"{times[1] / t:.2f}"} for n, t in times.items()]
    console.show(f"{workload.corpus}: a clustered build on Dask workers of one thread.", rows)


def dask_search(workload: Workload, rebuild: bool) -> None:
    folder, queries = built(workload, "clusters", SHARDS, False), workload.rows[:BATCH]  # only for timing
    with local_client(1) as one, local_client(2) as two:
        clients = {"none": None, "1": one, "2": two}
        indexes = {name: Index.open(folder, each, verify=False) for name, each in clients.items()}
        first, *others = (index.search(queries[:QUERIES], K, threads=1).ids for index in indexes.values())
        times = durations({name: partial(index.search, queries, K, threads=1) for name, index in indexes.items()}, 3)
    rows = [
        {"workers": name, "queries a second": console.rate(BATCH / time), "speed-up": f"{times['1'] / time:.2f}"}
        for name, time in times.items()
    ]
    answers = "are equal" if all(np.array_equal(first, other) for other in others) else "DIFFER"
    console.show(f"{workload.corpus}: {BATCH:,} queries on Dask workers of one thread; the answers {answers}.", rows)


PARTS = {part.__name__: part for part in (compare, growth, dask_build, dask_search)}  # for each corpus
OTHER_PARTS = {"large": large, "noise": noise}


def main() -> None:
    parser, names = console.parser("shards", __doc__, CORPORA), [*PARTS, *OTHER_PARTS]
    parser.add_argument("--parts", nargs="+", choices=names, default=names, help="default: all")
    arguments = parser.parse_args()
    if parts := [PARTS[name] for name in arguments.parts if name in PARTS]:
        for corpus in arguments.corpora:
            workload = Workload(corpus, arguments.rows)
            for part in parts:
                part(workload, arguments.rebuild)
    for name in OTHER_PARTS.keys() & arguments.parts:
        OTHER_PARTS[name](arguments.rebuild)


if __name__ == "__main__":
    main()
