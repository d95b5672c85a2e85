"""Times `infoindex.read` against pyarrow alone on a CSV table, and compares their peak memory.

    python benchmarks/reading.py FOLDER --megabytes 100 [--columns 128] [--kind shares]

The table is written to FOLDER once. Each reading runs in a new process, in turn, and imports are not timed.
"""

import argparse
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pyarrow.compute
import pyarrow.csv
import scipy.sparse  # noqa: F401 (long tables need it, and imports are not timed)

from infoindex.readers import read

READERS = {"pyarrow": pyarrow.csv.read_csv, "infoindex": read}


def write_table(path: Path, megabytes: int, columns: int, kind: str) -> None:
    """Named rows of probabilities or of counts. Parsing keeps no memory of numbers, so a few rows are reused."""
    generator = np.random.default_rng(0)
    shares = generator.dirichlet(np.full(columns, 0.3), max(10, 500_000 // columns))
    rows = (shares if kind == "shares" else generator.poisson(shares * 20 * columns)).tolist()
    if kind == "long":
        header = ["id", "feature", "count"]
        templates = ["".join(f"@,feature{i},{count}\n" for i, count in enumerate(row) if count) for row in rows]
    else:
        header = ["id", *(f"feature{column}" for column in range(columns))]
        templates = ["@," + ",".join(f"{value:.6g}" for value in row) + "\n" for row in rows]
    with path.open("w") as file:
        size, row = file.write(",".join(header) + "\n"), 0
        while size < megabytes * 1e6:
            size += file.write(templates[row % len(templates)].replace("@", f"item{row}"))
            row += 1


def measure(reader: str, path: Path) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    start = time.perf_counter()
    READERS[reader](path)
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--megabytes", type=int, default=100)
    parser.add_argument("--columns", type=int, default=128)
    parser.add_argument("--kind", choices=["shares", "counts", "long"], default="shares")
    parser.add_argument("--rounds", type=int, default=3, help="0 only writes the table")
    arguments = parser.parse_args()
    path = arguments.folder / f"{arguments.kind}-{arguments.megabytes}-{arguments.columns}.csv"
    if not path.exists():
        arguments.folder.mkdir(parents=True, exist_ok=True)
        write_table(path, arguments.megabytes, arguments.columns, arguments.kind)
    if not arguments.rounds:
        return
    runs: dict[str, list[tuple[float, float]]] = {reader: [] for reader in READERS}
    for reader in list(READERS) * arguments.rounds:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            runs[reader].append(pool.submit(measure, reader, path).result())
    medians = {reader: list(map(statistics.median, zip(*found, strict=True))) for reader, found in runs.items()}
    for reader, (seconds, memory) in medians.items():
        print(f"{path.name} {reader}: {seconds:.2f} s, {seconds / medians['pyarrow'][0]:.2f}×, {memory:,.0f} MB")


if __name__ == "__main__":
    main()
