"""Folders of shards: a corpus far larger than the build's memory, the cost of more shards, and two Dask workers."""

import argparse
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster

import datasets
import infoindex
from benchmarks import console
from benchmarks.timing import K, durations, seconds

LARGE, SHUFFLED = "kmer256_5m", "kmer256_1m"
SHARD_SIZE = 50_000
BUILD_EFFORT = 40  # below the default, so that five million rows take minutes
QUERIES, BATCH = 500, 4000
SPLIT_ROWS, SPLITS = 200_000, (1, 4, 16)
CLUSTER_ROWS = 400_000


class Setting:
    """Where the folders go. They stay in the cache, so that a stopped run resumes."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.rows, self.shard_size = arguments.rows, arguments.shard_size
        self.home = datasets.cache_folder() / "shards" / str(self.rows or "all")
        if arguments.rebuild:
            shutil.rmtree(self.home, ignore_errors=True)
        self.home.mkdir(parents=True, exist_ok=True)

    def corpus(self, name: str, rows: int | None = None) -> Path:
        """A file of the corpus, or of its first rows."""
        if not (rows := self.rows or rows):
            return datasets.build(name)
        path = self.home / f"{rows}.npy"
        if not path.exists():
            np.save(path, datasets.load(SHUFFLED, mapped=True)[:rows])
        return path

    def queries(self, count: int) -> np.ndarray:
        """Other windows of the same genomes."""
        return np.array(datasets.load("kmer256", mapped=True)[:count])


def build_command(corpus: Path, folder: Path, shard_size: int) -> tuple[float, int]:
    """The CPU seconds and the peak resident bytes of `infoindex build` on one thread. For Linux."""
    options = [str(corpus), "-o", str(folder), "--shard-size", str(shard_size), "--threads", "1"]
    options += ["--build-effort", str(BUILD_EFFORT)]
    command = [sys.executable, "-m", "infoindex", "build", *options]
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, command, {**os.environ, "OMP_NUM_THREADS": "1"}), 0)
    if status:
        raise SystemExit("The build failed.")
    return usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss


def memory(setting: Setting) -> None:
    with tempfile.TemporaryDirectory() as trial:  # compiles the kernels, which takes memory of its own
        np.save(Path(trial, "rows.npy"), setting.queries(20_000))
        build_command(Path(trial, "rows.npy"), Path(trial, "index"), setting.shard_size)
    corpus, folder = setting.corpus(LARGE), setting.home / "large"
    resumed = len(list(folder.glob("shard-*")))
    cpu, peak = build_command(corpus, folder, setting.shard_size)
    rows, shards = len(np.load(corpus, mmap_mode="r")), list(folder.glob("shard-*"))
    row = {
        "rows": f"{rows:,}",
        "shards": len(shards),
        "found finished": resumed,
        "corpus, MB": f"{corpus.stat().st_size / 1e6:,.0f}",
        "folder, MB": f"{sum(path.stat().st_size for path in shards) / 1e6:,.0f}",
        "peak, MB": f"{peak / 1e6:,.0f}",
        "corpus / peak": f"{corpus.stat().st_size / peak:.1f}",
        "CPU µs a row": f"{1e6 * cpu / rows:.0f}",
    }
    console.show("A build in shards, on one thread.", [row])


def recall(setting: Setting) -> None:
    """Needs the folder that `memory` builds. Its rows are in genome order, so neighbours share few shards."""
    from infoindex.search.tuning.calibration import recalls

    index, queries = infoindex.Index.open(setting.home / "large", verify=False), setting.queries(QUERIES)
    truth, found = index.search(queries, K, exact=True, threads=1), index.search(queries, K, threads=1)
    holders = np.array([len(set(ids // setting.shard_size)) for ids in truth.ids])
    row = {
        "target": index.info()["recall"],
        f"recall@{K}": f"{recalls(found.divergences, truth.divergences).mean():.4f}",
        "shards that hold a query's neighbours": f"{holders.mean():.1f}",
        "queries with all in one": f"{(holders == 1).mean():.0%}",
    }
    console.show(f"{len(queries)} queries on sorted input.", [row])


def growth(setting: Setting) -> None:
    """More shards of one size: the first few of the folder that `memory` builds."""
    whole = infoindex.Index.open(setting.home / "large", verify=False)._snapshot
    counts = sorted({min(count, len(whole.shards)) for count in (1, 3, 10, 30, 100)})
    indexes = {count: infoindex.Index(replace(whole, shards=whole.shards[:count])) for count in counts}
    show_costs("A growing corpus", indexes, setting.queries(QUERIES // 2))


def split(setting: Setting) -> None:
    """One shuffled corpus, cut into more and more shards."""
    corpus, rows = setting.corpus(SHUFFLED, SPLIT_ROWS), setting.rows or SPLIT_ROWS
    build = partial(infoindex.Index.build_shards, corpus, threads=1, build_effort=BUILD_EFFORT)
    indexes = {count: build(setting.home / f"split{count}", -(-rows // count)) for count in SPLITS}
    show_costs("One corpus, split", indexes, setting.queries(QUERIES))


def show_costs(title: str, indexes: "dict[int, infoindex.Index]", queries: np.ndarray) -> None:
    searches = {count: partial(index.search, queries, K, threads=1) for count, index in indexes.items()}
    durations(searches, 1)  # reads the shards
    rows = [
        {
            "shards": count,
            "rows": f"{len(indexes[count]):,}",
            "µs a query": f"{1e6 * time / len(queries):,.0f}",
            "µs a shard": f"{1e6 * time / len(queries) / count:,.0f}",
        }
        for count, time in durations(searches, 3).items()
    ]
    console.show(f"{title}: a batch of {len(queries)} queries on one thread.", rows)


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "memory_limit": 0}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # or two would want the usual port
    with LocalCluster(n_workers=workers, scheduler_kwargs=scheduler, **options) as cluster, Client(cluster) as client:
        yield client


def cluster_build(setting: Setting) -> None:
    corpus, folder, times = setting.corpus(SHUFFLED, CLUSTER_ROWS), setting.home / "cluster", {}
    for count in (1, 2):
        shutil.rmtree(folder, ignore_errors=True)
        with local_client(count) as client:
            build = partial(infoindex.Index.build_shards, folder=folder, client=client, build_effort=BUILD_EFFORT)
            build(setting.queries(8000), shard_size=4000)  # the workers load their kernels
            times[count] = seconds(partial(build, corpus, shard_size=setting.shard_size))
    rows = [{"workers": n, "seconds": f"{t:.1f}", "speed-up": f"{times[1] / t:.2f}"} for n, t in times.items()]
    console.show("A build on Dask workers of one thread.", rows)


def cluster_search(setting: Setting) -> None:
    """Needs the folder that `cluster_build` builds."""
    queries = setting.queries(BATCH)
    with local_client(1) as one, local_client(2) as two:
        clients = {"none": None, "1": one, "2": two}
        indexes = {name: infoindex.Index.open(setting.home / "cluster", each) for name, each in clients.items()}
        first, *others = (index.search(queries[:100], K, threads=1).ids for index in indexes.values())
        times = durations({name: partial(index.search, queries, K, threads=1) for name, index in indexes.items()}, 3)
        rows = [
            {"workers": name, "queries a second": console.rate(BATCH / time), "speed-up": f"{times['1'] / time:.2f}"}
            for name, time in times.items()
        ]
        answers = "are equal" if all(np.array_equal(first, other) for other in others) else "DIFFER"
        console.show(f"Batches of {BATCH:,} on Dask workers of one thread; the answers {answers}.", rows)


PARTS = {part.__name__: part for part in (memory, recall, growth, split, cluster_build, cluster_search)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.shards", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all, in order")
    parser.add_argument("--rows", type=console.positive, help="index only this many shuffled rows, for a quick trial")
    parser.add_argument("--shard-size", type=console.positive, default=SHARD_SIZE, help=f"default: {SHARD_SIZE:,}")
    parser.add_argument("--rebuild", action="store_true", help="delete the cached folders first")
    arguments = parser.parse_args()
    setting = Setting(arguments)
    for name in arguments.parts:
        PARTS[name](setting)


if __name__ == "__main__":
    main()
