"""Corpora made from bacterial genomes: k-mer counts of sliding windows."""

import gzip
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from datasets.packages import unpacked

BLOCK_WINDOWS = 4096
UNKNOWN_BASE = 4
BASE_CODES = np.full(256, UNKNOWN_BASE, np.uint8)
BASE_CODES[list(b"ACGT")] = range(4)


def sequences() -> Iterator[bytes]:
    """The chromosomes of 16 reference genomes of four species, in upper case."""
    examples = unpacked("ragout-examples") / "usr/share/doc/ragout/examples"
    for file in sorted(examples.glob("*/references/*.fasta.gz")):
        for record in gzip.decompress(file.read_bytes()).split(b"\n>"):
            yield b"".join(record.partition(b"\n")[2].split()).upper()


def kmer_windows(k: int, window: int, step: int, rows: int | None = None) -> Iterator[np.ndarray]:
    """Blocks of windows in genome order, `rows` in all if given. A window is a row of its k-mers' numbers.

    Windows with an unknown base are left out.
    """
    for sequence in sequences():
        bases = BASE_CODES[np.frombuffer(sequence, np.uint8)]
        starts = _clean_starts(bases, window, step)[:rows]
        windows = sliding_window_view(_kmer_codes(bases, k), window - k + 1)
        for first in range(0, len(starts), BLOCK_WINDOWS):
            yield windows[starts[first : first + BLOCK_WINDOWS]]
        if rows is not None:
            rows -= len(starts)


def kmer_counts(k: int, window: int, step: int) -> np.ndarray:
    """Windows × k-mers, as a dense table of uint16 counts."""
    return np.concatenate([_count(block, 4**k) for block in kmer_windows(k, window, step)])


def sparse_kmer_counts(k: int, window: int, step: int) -> sparse.csr_array:
    """Windows × k-mers, for a k so large that a window holds few of the possible k-mers."""
    return sparse.vstack([_count_sparsely(block, 4**k) for block in kmer_windows(k, window, step)], "csr")


def _clean_starts(bases: np.ndarray, window: int, step: int) -> np.ndarray:
    unknown_before = np.concatenate([[0], np.cumsum(bases == UNKNOWN_BASE)])
    starts = np.arange(0, len(bases) - window + 1, step)
    return starts[unknown_before[starts + window] == unknown_before[starts]]


def _kmer_codes(bases: np.ndarray, k: int) -> np.ndarray:
    """The k-mer that starts at each base, as a number in base 4."""
    codes = np.zeros(len(bases) - k + 1, np.int32)
    for offset in range(k):
        codes = 4 * codes + bases[offset : offset + len(codes)]
    return codes


def _count(windows: np.ndarray, width: int) -> np.ndarray:
    cells = windows + width * np.arange(len(windows))[:, None]
    return np.bincount(cells.ravel(), minlength=len(windows) * width).astype(np.uint16).reshape(-1, width)


def _count_sparsely(windows: np.ndarray, width: int) -> sparse.csr_array:
    starts = np.arange(0, windows.size + 1, windows.shape[1], dtype=np.int32)
    counts = sparse.csr_array(
        (np.ones(windows.size, np.uint16), np.sort(windows).ravel(), starts), (len(windows), width)
    )
    counts.sum_duplicates()
    return counts


def write_kmer_counts(path: Path, k: int, window: int, step: int, rows: int) -> None:
    """Streams the first `rows` of `kmer_counts` to a .npy file, with one block in memory at a time."""
    written = 0
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<u2", "fortran_order": False, "shape": (rows, 4**k)})
        for block in kmer_windows(k, window, step, rows):
            file.write(_count(block, 4**k).astype("<u2").tobytes())
            written += len(block)
    if written < rows:
        raise ValueError(f"The genomes hold only {written:,} windows at step {step}, not {rows:,}.")
