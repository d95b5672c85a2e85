"""Recipes for the real corpora that the benchmarks use. `load(name)` builds one once and then reads the cache."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from filelock import FileLock
from scipy import sparse

from datasets import documents, genomes, images, text
from datasets.packages import cache_folder
from datasets.text import texts, tokens

__all__ = ["CORPORA", "NAMES", "build", "cache_folder", "load", "texts", "tokens"]

Matrix = np.ndarray | sparse.csr_array


def _shuffled(recipe: Callable[..., Matrix], **options: object) -> Callable[[Path], None]:
    """A writer of the recipe's rows in a fixed random order, so that any slice is a fair sample."""

    def write(path: Path) -> None:
        rows = recipe(**options)
        rows = rows[np.random.default_rng(0).permutation(rows.shape[0])]
        if sparse.issparse(rows):
            sparse.save_npz(path, rows, compressed=False)
        else:
            np.save(path, rows)

    return write


_WRITERS = {
    "fashion.npy": _shuffled(images.fashion),
    "kmer256.npy": _shuffled(genomes.kmer_counts, k=4, window=1000, step=500),
    "words.npz": _shuffled(text.word_counts),
    "topics128.npy": _shuffled(text.topic_mixtures, topics=128),
    "sift.npy": _shuffled(images.sift),
    "kmer4096.npy": _shuffled(genomes.kmer_counts, k=6, window=10_000, step=2000),
    "tiles.npy": _shuffled(images.tile_histograms, side=32, levels=6, rows=102_000),
    "words_all.npz": _shuffled(text.word_counts, keep_stop_words=True),
    "topics16.npy": _shuffled(text.topic_mixtures, topics=16),
    "documents.npz": _shuffled(documents.word_counts, documents=42_000),
    "kmer65536.npz": _shuffled(genomes.sparse_kmer_counts, k=8, window=1500, step=1150),
    "kmer256_1m.npy": _shuffled(genomes.kmer_counts, k=4, window=1000, step=48),
    "kmer256_5m.npy": partial(genomes.write_kmer_counts, k=4, window=1000, step=9, rows=5_000_000),
}
_FILES = {Path(file).stem: file for file in _WRITERS}

NAMES = tuple(_FILES)
CORPORA = tuple(name for name in NAMES if not name.startswith("kmer256_"))  # all but the two for tests of scale


def build(name: str) -> Path:
    """The corpus's file in the cache, made now if it is not there."""
    if name not in _FILES:
        raise ValueError(f"There is no corpus called {name!r}. Choose from: {', '.join(NAMES)}.")
    path = cache_folder() / _FILES[name]
    with FileLock(path.with_name(f".{name}.lock")):
        if not path.exists():
            unfinished = path.with_name(f".{path.name}")
            _WRITERS[path.name](unfinished)
            unfinished.replace(path)
    return path


def load(name: str, mapped: bool = False) -> Matrix:
    """A corpus's raw counts, an item per row. `mapped` leaves a dense corpus on disk until it is read."""
    path = build(name)
    return sparse.load_npz(path) if path.suffix == ".npz" else np.load(path, mmap_mode="r" if mapped else None)
