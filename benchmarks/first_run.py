"""What a first run costs, when no kernel has been compiled yet. Every job is a new process.

small    commands on a table of 300 samples, in units of the time to import NumPy, scipy.sparse and h5py
dense    the wait for the compiler in a build and a query of 30,000 dense rows: their time cold, less their time warm
compile  the time of `infoindex compile`, and the kernels that ordinary jobs still compile after it
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from scipy import sparse

import datasets
from benchmarks import console
from infoindex.divergences import NAMES

HERE = Path(__file__).parents[1]
UNIT = "-c 'import numpy, scipy.sparse, h5py'"
SMALL_JOBS = {
    "build": "-m infoindex build samples.tsv -o samples.h5",
    "query": "-m infoindex query samples.h5 queries.tsv",
    "graph": "-m infoindex graph samples.h5",
    "The README's Python example": "example.py",
}
NEWER_SMALL_JOBS = {  # version 0.1.0 lacks these
    "build with metadata": "-m infoindex build samples.tsv -o labelled.h5 --metadata sites.tsv",
    "label": "-m infoindex label labelled.h5 --by site",
    "matrix": "-m infoindex matrix samples.tsv -o matrix.tsv",
    "inspect": "-m infoindex inspect samples.tsv",
}
DENSE_JOBS = "-m infoindex build rows.npy -o rows.h5", "-m infoindex query rows.h5 queries.npy"


class Runner:
    """Runs Python in a folder. Modules are cached as bytecode, as they are in an installation."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def empty_cache(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder))

    def seconds(self, arguments: str, kernels: Path, source: Path = HERE) -> float:
        settings = {
            "PYTHONPATH": str(source.absolute()),
            "NUMBA_CACHE_DIR": str(kernels),
            "PYTHONPYCACHEPREFIX": os.environ.get("PYTHONPYCACHEPREFIX", str(self.folder / "bytecode")),
            "PYTHONDONTWRITEBYTECODE": "",
        }
        command, start = [sys.executable, *shlex.split(arguments)], time.perf_counter()
        done = subprocess.run(command, cwd=self.folder, env=os.environ | settings, capture_output=True, check=False)
        if done.returncode:
            sys.exit(f"{arguments} failed:\n{done.stderr.decode()}")
        return time.perf_counter() - start


def write_samples(folder: Path) -> None:
    """A table like a microbiome study's: 300 samples from 10 sites, and 2,000 features, of which each has a fifth."""
    rng = np.random.default_rng(0)
    sites = rng.integers(0, 10, 350)
    counts = rng.poisson(20_000 * rng.dirichlet(np.full(2000, 0.05), 10)[sites] * rng.exponential(size=(350, 2000)))
    header = "\t".join(["sample", *(f"otu{column}" for column in range(2000))])
    lines = ["\t".join(map(str, [f"s{number}", *row])) for number, row in enumerate(counts)]
    (folder / "samples.tsv").write_text("\n".join([header, *lines[:300]]))
    (folder / "queries.tsv").write_text("\n".join([header, *lines[300:]]))
    (folder / "sites.tsv").write_text("sample\tsite\n" + "".join(f"s{i}\tsite{sites[i]}\n" for i in range(300)))
    (folder / "example.py").write_text(re.findall(r"```python\n(.*?)```", (HERE / "README.md").read_text(), re.S)[0])


def small(runner: Runner, options: argparse.Namespace) -> None:
    write_samples(runner.folder)
    jobs, kernels = {"unit": UNIT} | SMALL_JOBS | NEWER_SMALL_JOBS, runner.empty_cache()
    laps = [{name: runner.seconds(job, kernels) for name, job in jobs.items()} for _ in range(options.rounds + 1)]
    times = {name: median(lap[name] for lap in laps[1:]) for name in jobs}  # the first lap writes the bytecode
    unit, rows = times.pop("unit"), []
    for name, seconds in times.items():
        row = {"Job": name, "Seconds": f"{seconds:.2f}", "Units": f"{seconds / unit:.1f}"}
        if options.against and name in SMALL_JOBS:
            theirs = runner.empty_cache()
            for state in "cold", "warm":
                row[f"The other, {state}"] = f"{runner.seconds(jobs[name], theirs, options.against) / unit:.1f}"
        rows.append(row)
    console.show(f"A unit is {unit:.2f} s. {len(list(kernels.rglob('*.pickle')))} kernels were compiled.", rows)


def dense(runner: Runner, options: argparse.Namespace) -> None:
    sources, rows = {"This": HERE} | ({"The other": options.against} if options.against else {}), []
    for source in sources.values():
        runner.seconds("-c 'import numba, infoindex.cli, infoindex.index'", runner.empty_cache(), source)
    for corpus in options.corpora:
        table = datasets.load(corpus)
        np.save(runner.folder / "queries.npy", table[:1000])
        np.save(runner.folder / "rows.npy", table[1000:31_000])
        laps: dict[str, list[list[float]]] = {name: [] for name in sources}
        for _ in range(options.rounds):
            for name, source in sources.items():
                kernels = runner.empty_cache()
                laps[name].append([sum(runner.seconds(job, kernels, source) for job in DENSE_JOBS) for _ in range(2)])
        for name, times in laps.items():
            cold, warm = np.median(times, axis=0)
            figures = {"Cold, s": cold, "Warm, s": warm, "Wait, s": cold - warm}
            rows.append({"Corpus": corpus, "Version": name} | {key: f"{each:.1f}" for key, each in figures.items()})
    console.show("A build of 30,000 rows, and 1,000 queries.", rows)


def ordinary_jobs(folder: Path, corpora: list[str]) -> list[str]:
    """Commands that are too large for NumPy alone, on dense, wide and sparse rows."""
    table, words = datasets.load(corpora[0])[:4000], datasets.load("words")[:4000]
    np.save(folder / "rows.npy", table)
    np.save(folder / "wide.npy", datasets.load("kmer4096")[:2500])
    np.save(folder / "unlike.npy", np.random.default_rng(0).random((100, table.shape[1])))
    sparse.save_npz(folder / "rows.npz", words)
    for step in 2, 9, 200:
        (folder / f"every{step}.txt").write_text("\n".join(map(str, range(0, 2500, step))))
    jobs = ["demo", f"compare {shlex.quote(str(HERE / 'README.md'))} {shlex.quote(str(HERE / 'LICENSE'))}"]
    for rows, divergences in ("rows.npy", NAMES), ("rows.npz", ["js", "hellinger", "kl"]):
        for name in divergences:
            jobs += [f"build {rows} -o index.h5 --divergence {name}", "graph index.h5 --among every9.txt"]
            jobs += [f"matrix {rows} -o matrix.npy --divergence {name}"]
    for rows in "wide.npy", "rows.npz", "rows.npy":
        jobs += [f"build {rows} -o {rows}.shards --shard-size 2000 --partition clusters", f"graph {rows}.shards"]
        jobs += [f"build {rows} -o index.h5 --method hnsw", f"query index.h5 {rows} --measure-recall"]
        jobs += [f"graph index.h5 --among every{step}.txt" for step in (2, 9, 200)]
        jobs += [f"add index.h5 {rows}", "remove index.h5 1 2 3", f"reduce {rows} -o reduced.npy"]
    return [*jobs, "query index.h5 unlike.npy --explain", "query index.h5 rows.npy --radius 0.01"]


def compile(runner: Runner, options: argparse.Namespace) -> None:
    kernels = runner.empty_cache()
    seconds, saved = runner.seconds("-m infoindex compile", kernels), set(kernels.rglob("*.pickle"))
    size, jobs = sum(path.stat().st_size for path in saved), ordinary_jobs(runner.folder, options.corpora)
    for job in jobs:
        runner.seconds(f"-m infoindex {job}", kernels)
    missed = sorted(path.name.partition("-")[0] for path in set(kernels.rglob("*.pickle")) - saved)
    row = {"Seconds": f"{seconds:.0f}", "Kernels": len(saved), "MB": f"{size / 1e6:.0f}"}
    console.show("infoindex compile.", [row | {f"Compiled by {len(jobs)} later jobs": ", ".join(missed) or "none"}])


def main() -> None:
    parts = {part.__name__: part for part in (small, dense, compile)}
    parser = argparse.ArgumentParser("python -m benchmarks.first_run", description=__doc__)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("part", choices=parts)
    parser.add_argument("corpora", nargs="*", type=console.one_of(datasets.NAMES), default=["topics128"])
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="a checkout of another version to compare with")
    parser.add_argument("--rounds", type=console.positive, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        parts[options.part](Runner(Path(folder)), options)


if __name__ == "__main__":
    main()
