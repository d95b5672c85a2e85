"""One build in a fresh process, so that its time and peak memory are its own. It needs Linux."""

import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import infoindex
from benchmarks.workload import Workload

WARM_UP_ROWS = 2000


class Cost(NamedTuple):
    """What building an index took."""

    seconds: float
    peak_bytes: int  # resident, beyond the input and the imported libraries
    file_bytes: int


def build_cost(workload: Workload, threads: int = 1) -> Cost:
    """Builds with defaults, planning included. Kernels that are not cached yet count too, so run it twice."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_build, workload.corpus, workload.size, threads).result()


def hnswlib_seconds(workload: Workload, threads: int = 1) -> float:
    """The time of bare hnswlib on the square roots."""
    import hnswlib

    start = time.perf_counter()
    index = hnswlib.Index("l2", workload.width)
    index.init_index(workload.size, M=16, ef_construction=200)
    index.add_items(np.sqrt(workload.rows), num_threads=threads)
    return time.perf_counter() - start


def _build(corpus: str, size: int, threads: int) -> Cost:
    rows = Workload(corpus, size).rows
    infoindex.Index.build(rows[:WARM_UP_ROWS])
    Path("/proc/self/clear_refs").write_text("5")  # Linux: resets the peak to what is resident now
    before = _peak_bytes()
    start = time.perf_counter()
    index = infoindex.Index.build(rows, threads=threads)
    elapsed, peak = time.perf_counter() - start, _peak_bytes() - before
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "index.h5")
        index.save(path)
        return Cost(elapsed, peak, path.stat().st_size)


def _peak_bytes() -> int:
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
