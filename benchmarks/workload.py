"""A corpus split into rows to index and unseen queries, with the cache of what is computed from it."""

import json
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xxhash
from scipy import sparse

import datasets
from benchmarks import truth
from datasets import Matrix

MAIN_CORPORA = ("topics128", "kmer256", "fashion", "sift")
DENSE_CORPORA = (*MAIN_CORPORA, "kmer4096", "tiles")
QUERIES = 1000


class Workload:
    """A corpus as float32 distributions: 1,000 queries to report on, 1,000 to tune on, and `size` rows to index."""

    def __init__(self, corpus: str, size: int | None = None) -> None:
        counts = datasets.load(corpus, mapped=True)
        distributions = _normalised(counts if size is None else counts[: 2 * QUERIES + size])
        self.corpus = corpus
        self.rows = distributions[2 * QUERIES :]
        self.size, self.width = self.rows.shape
        self.sparse = sparse.issparse(self.rows)
        first, second = distributions[:QUERIES], distributions[QUERIES : 2 * QUERIES]
        self.queries = Queries("queries", first, second, self)
        self.tuning = Queries("tuning", second, first, self)
        self.folder = datasets.cache_folder() / "benchmarks" / f"{corpus}-{self.size}-{_fingerprint(counts)}"
        self.folder.mkdir(parents=True, exist_ok=True)

    def file(self, name: str, write: Callable[[Path], object], refresh: bool = False) -> Path:
        """A cached file or folder. An interrupted `write` leaves nothing under the name."""
        path = self.folder / name
        if refresh or not path.exists():
            print(f"{self.corpus}: making {name}", file=sys.stderr, flush=True)
            with tempfile.TemporaryDirectory(dir=self.folder) as scratch:
                write(Path(scratch, name))
                if path.is_dir():
                    shutil.rmtree(path)
                Path(scratch, name).replace(path)
        return path

    def remembered(self, name: str, compute: Callable[[], Any], refresh: bool = False) -> Any:
        """The result of `compute`, cached as JSON."""
        path = self.file(f"{name}.json", lambda path: path.write_text(json.dumps(compute())), refresh)
        return json.loads(path.read_text())

    def index_file(self, divergence: str = "js", rebuild: bool = False, method: str = "auto") -> Path:
        """The cached infoindex file of the rows, built with defaults."""
        import infoindex

        def write(path: Path) -> None:
            infoindex.Index.build(self.rows, divergence, method=method).save(path)

        return self.file(f"infoindex-{divergence}-{method}.h5", write, rebuild)


class Queries:
    """Unseen queries, which can say how many of their true neighbours a search found."""

    def __init__(self, name: str, rows: Matrix, others: Matrix, workload: Workload) -> None:
        self.name, self.rows, self.workload = name, rows, workload
        self.others = others  # to warm up on

    def recall(self, found: np.ndarray, divergence: str = "js") -> float:
        """The share of hits in `found`: a row of k positions for each of the first queries, -1 for no answer."""
        keys = found.astype(np.int64) + self.workload.size * np.arange(len(found))[:, None]
        hits = _read_array(self.truth_file(divergence, found.shape[1]))
        return len(np.intersect1d(keys[found >= 0], hits)) / found.size

    def truth_file(self, divergence: str, k: int) -> Path:
        """The cached result of `truth.hits`."""

        def write(path: Path) -> None:
            np.save(path, truth.hits(self.workload.rows, self.rows, divergence, k))

        return self.workload.file(f"truth-{self.name}-{divergence}-{k}.npy", write)


_read_array = cache(np.load)


def _normalised(counts: Matrix) -> Matrix:
    rows = counts.astype(np.float32) if sparse.issparse(counts) else np.array(counts, np.float32)
    totals = rows.sum(axis=1, dtype=np.float64).astype(np.float32)
    if sparse.issparse(rows):
        rows.data /= np.repeat(totals, np.diff(rows.indptr))
    else:
        rows /= totals[:, None]
    return rows


def _fingerprint(counts: Matrix) -> str:
    """Tells versions of a corpus apart, so that a changed recipe never meets a stale index."""
    sample = counts[:QUERIES]
    return xxhash.xxh32_hexdigest((sample.indices if sparse.issparse(sample) else sample).tobytes())
