"""Writes a matrix as TSV, .npy or HDF5. It is computed in blocks, so it need not fit in memory."""

import errno
import os
import shutil
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from infoindex.errors import InputError
from infoindex.hdf5.atomic import locked, replacing
from infoindex.jit.threads import in_parallel
from infoindex.matrix import tsv
from infoindex.matrix.pairs import Pairs
from infoindex.support import progress

Labels = tuple[list[str], list[str] | None]  # of the rows, and of the columns if they are other items

_FORMATS = {".tsv": "tsv", ".txt": "tsv", ".npy": "npy", ".h5": "hdf5", ".hdf5": "hdf5"}
_BLOCK = 2048  # the rows and columns of a block of a binary file; a multiple of any tile's
_STRIP = 2**23  # about how many values of a text file are computed at a time
_PIECE = 2**15  # and how many are formatted at a time, which then stay in the CPU's cache
_BATCH = 32  # the pieces that the threads share
_TASK = "Computing the matrix"


def format_of(path: Path) -> str:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"The name {path} must end in one of {', '.join(_FORMATS)}, which decides the format.")
    return _FORMATS[path.suffix.lower()]


def check_room(pairs: Pairs, path: Path) -> None:
    """Fails if the disk has less room than the values will take. An old file at `path` stays until the end."""
    per_value = len("0.\t") + tsv.decimals(pairs.dtype) if format_of(path) == "tsv" else pairs.dtype.itemsize
    with locked(path):  # which deletes what a killed writer has left
        size, free = per_value * pairs.shape[0] * pairs.shape[1], shutil.disk_usage(path.resolve().parent).free
    if size > free:
        advice = "Choose another disk" + (", or .npy with --dtype float32, at 4 bytes a value" if per_value > 4 else "")
        message = f"The matrix needs about {size / 1e9:,.2f} GB, and the disk has {free / 1e9:,.2f} GB free. {advice}"
        raise OSError(errno.ENOSPC, message, os.fspath(path))


def write(pairs: Pairs, labels: Labels, path: Path) -> None:
    """Whatever goes wrong, `path` holds the old file or the whole new one. Labels for TSV must be escaped already."""
    format = format_of(path)
    check_room(pairs, path)
    with replacing(path) as temporary:
        if format == "hdf5":
            start = _write_hdf5_frame(pairs, labels, temporary)
        with temporary.open("r+b") as file:
            if format == "tsv":
                file.writelines(tsv_pieces(pairs, labels))
            elif format == "npy":
                header = {"descr": pairs.dtype.str, "fortran_order": False, "shape": pairs.shape}
                np.lib.format.write_array_header_1_0(file, header)
                _write_values(pairs, file, file.tell())
            else:
                _write_values(pairs, file, start)


def tsv_pieces(pairs: Pairs, labels: Labels) -> Iterator[bytes]:
    """The text in order: a line with an empty cell and the columns' labels, and then a line for each row."""
    names = [label.encode() for label in labels[0]]
    yield "\t".join(["", *(labels[1] or labels[0])]).encode() + b"\n"
    count, width = pairs.shape
    height = pairs.tile_size if pairs.is_symmetric else max(1, _STRIP // width)
    with progress.task(_TASK, count * width) as advance:
        for rows in _ranges(count, height):
            yield from _formatted(names[rows.start : rows.stop], _strip(pairs, rows, advance), pairs.threads)


def _strip(pairs: Pairs, rows: range, advance: progress.Advance) -> list[np.ndarray]:
    """Whole rows of the matrix, as blocks from left to right.

    Left of the diagonal, a symmetric matrix repeats the very computation that gave the cells above it. So it is
    symmetric to the last bit, which scikit-bio demands.
    """
    if not pairs.is_symmetric:
        return [_block(pairs, rows, range(pairs.shape[1]), advance)]
    before, after = range(rows.start), range(rows.stop, pairs.shape[1])
    mirrored = _block(pairs, before, rows, advance).T
    return [mirrored, _block(pairs, rows, rows, advance), _block(pairs, rows, after, advance)]


def _formatted(names: list[bytes], blocks: list[np.ndarray], threads: int) -> Iterator[bytes]:
    """Text takes twice the memory of the values, so only a batch of pieces is held at a time."""
    height = 1 + _PIECE // sum(block.shape[1] for block in blocks)
    pieces = [slice(start, start + height) for start in range(0, len(names), height)]

    def text(batch: list[slice], number: slice) -> bytes:
        rows = batch[number.start]
        return tsv.lines(names[rows], np.hstack([block[rows] for block in blocks]))

    for start in range(0, len(pieces), _BATCH):
        batch = pieces[start : start + _BATCH]
        yield from in_parallel(partial(text, batch), len(batch), 1, threads)


def _write_hdf5_frame(pairs: Pairs, labels: Labels, path: Path) -> int:
    """Writes all of an HDF5 file but the values, and returns where in the file those belong.

    The datasets of a square matrix are those of scikit-bio's `binary_dm` format.
    """
    import h5py

    from infoindex.hdf5.file import DeferredErrorFile

    with DeferredErrorFile(path, "r+") as stream, stream.deferring_errors(), h5py.File(stream, "w") as file:
        for name, texts in zip(("order", "columns"), labels, strict=True):
            if texts is not None:  # HDF5's strings can hold neither a lone surrogate nor NUL
                encoded = [text.encode(errors="backslashreplace").replace(b"\0", rb"\x00") for text in texts]
                file.create_dataset(name, data=encoded, dtype=h5py.string_dtype())
        if labels[1] is None:
            file["format"], file["version"] = np.array([b"BDSM"]), np.array([b"2020.12"])
        layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        matrix = file.create_dataset("matrix", pairs.shape, pairs.dtype, dcpl=layout)
        matrix.attrs["divergence"] = pairs.space.divergence.name
        return int(matrix.id.get_offset())


def _write_values(pairs: Pairs, file: BinaryIO, start: int) -> None:
    """Writes the values row by row from the byte `start` on. Each block of a symmetric matrix is computed once."""
    count, width = pairs.shape

    def put(values: np.ndarray, top: int, left: int) -> None:
        lines = values.reshape(1, -1) if values.shape[1] == width else values
        for number, line in enumerate(lines):
            file.seek(start + ((top + number) * width + left) * pairs.dtype.itemsize)
            file.write(line.tobytes())

    with progress.task(_TASK, count * width) as advance:
        for rows in _ranges(count, _BLOCK):
            for columns in _ranges(width, _BLOCK, rows.start if pairs.is_symmetric else 0):
                values = _block(pairs, rows, columns, advance)
                put(values, rows.start, columns.start)
                if pairs.is_symmetric and columns != rows:
                    for some in _ranges(len(columns), pairs.tile_size):  # transposing a band is kinder to the cache
                        put(values[:, some.start : some.stop].T.copy(), columns.start + some.start, rows.start)
                    advance(values.size)


def _block(pairs: Pairs, rows: range, columns: range, advance: progress.Advance) -> np.ndarray:
    """Nobody sees the values of a file, so this warns of infinite ones. Python shows the warning once."""
    values, divergence = pairs.block(rows, columns, advance), pairs.space.divergence
    if divergence.ceiling == np.inf and np.isinf(values).any():
        advice = "--smoothing keeps them finite" if divergence.takes_smoothing else "Those of hellinger are finite"
        warnings.warn(f"Some values of {divergence.name} are infinite. {advice}.", stacklevel=1)
    return values


def _ranges(stop: int, size: int, start: int = 0) -> Iterator[range]:
    return (range(first, min(first + size, stop)) for first in range(start, stop, size))
