"""Times `infoindex.read` on a folder of Kraken reports, against a loop over `pandas.read_csv`.

    python benchmarks/reports.py FOLDER [--reports 2000] [--species 1000]

The reports are written to FOLDER once. Each lists `--species` of 20,000 species, with the taxa above them. Each reading
runs in a new process, in turn, and imports are not timed. Progress goes to stderr, as on the command line.
"""

import argparse
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas
from scipy.sparse import csr_array

from infoindex.cli.progress_bars import ProgressDisplay
from infoindex.readers import read
from infoindex.support import progress

ALL_SPECIES = 20_000
SPECIES_IN = {"D": 20_000, "P": 2_000, "C": 500, "O": 100, "F": 20, "G": 4, "S": 1}  # one taxon of each rank


def write_reports(folder: Path, reports: int, species: int) -> None:
    """Parsing keeps no memory of earlier files' text, so 100 different reports are reused."""
    generator = np.random.default_rng(0)
    texts = [report_text(generator, species) for _ in range(min(reports, 100))]
    folder.mkdir(parents=True)
    for number in range(reports):
        (folder / f"sample{number:05}.kreport").write_text(texts[number % len(texts)])


def report_text(generator: np.random.Generator, species: int) -> str:
    reads = np.zeros(ALL_SPECIES, np.int64)
    present = np.sort(generator.choice(ALL_SPECIES, species, replace=False))
    reads[present] = 1 + generator.lognormal(3, 2, species)
    total = int(reads.sum())
    clades = {rank: reads.reshape(-1, size).sum(axis=1).tolist() for rank, size in SPECIES_IN.items()}
    lines, written = [f"100.00\t{total}\t0\tR\t1\troot\n"], set()
    for number in present.tolist():
        for depth, (rank, size) in enumerate(SPECIES_IN.items(), 1):
            if (taxid := depth * ALL_SPECIES + number // size) not in written:
                written.add(taxid)
                clade, name = clades[rank][number // size], f"{'  ' * depth}Taxon number {taxid}"
                lines.append(f"{100 * clade / total:6.2f}\t{clade}\t{clade * (rank == 'S')}\t{rank}\t{taxid}\t{name}\n")
    return "".join(lines)


def with_infoindex(folder: Path) -> Any:
    with progress.reporting(ProgressDisplay()):
        return read(folder).matrix


def with_pandas(folder: Path) -> Any:
    columns: dict[str, int] = {}
    counts, places = [], []
    for path in sorted(folder.iterdir()):
        table = pandas.read_csv(path, sep="\t", header=None, usecols=[1, 3, 5], skipinitialspace=True)
        table = table[table[3] == "S"]
        counts.append(table[1].to_numpy(np.float64))
        places.append(np.array([columns.setdefault(name, len(columns)) for name in table[5].tolist()], np.int32))
    return csr_array((np.concatenate(counts), np.concatenate(places), np.cumsum([0, *map(len, counts)])))


READERS = {"pandas": with_pandas, "infoindex": with_infoindex}


def measure(reader: str, folder: Path) -> tuple[float, float, tuple[Any, ...]]:
    """Seconds of processor time, peak memory in MB, and a fingerprint of the matrix."""
    start = time.process_time()
    matrix = READERS[reader](folder)
    seconds, memory = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return seconds, memory, (matrix.shape, matrix.nnz, float((matrix @ np.arange(matrix.shape[1])).sum()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--reports", type=int, default=2000)
    parser.add_argument("--species", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=3, help="0 only writes the reports")
    arguments = parser.parse_args()
    folder = arguments.folder / f"reports-{arguments.reports}-{arguments.species}"
    if not folder.exists():
        write_reports(folder, arguments.reports, arguments.species)
    if not arguments.rounds:
        return
    runs: dict[str, list[Any]] = {reader: [] for reader in READERS}
    for reader in list(READERS) * arguments.rounds:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            runs[reader].append(pool.submit(measure, reader, folder).result())
    ((shape, entries, _),) = {run[2] for found in runs.values() for run in found}  # both give the same matrix
    size = sum(path.stat().st_size for path in folder.iterdir())
    print(f"{size / 1e6:,.0f} MB of reports: {shape[0]:,} samples × {shape[1]:,} species, {entries:,} entries")
    for reader, found in runs.items():
        seconds, memory = (statistics.median(run[i] for run in found) for i in (0, 1))
        print(f"{reader}: {seconds:.2f} s, {memory:,.0f} MB")


if __name__ == "__main__":
    main()
