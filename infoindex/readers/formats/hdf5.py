"""Plain HDF5 tables, and guarded access to any HDF5 file."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.metadata.column import Column
from infoindex.data.sparse import compressed
from infoindex.errors import InputError
from infoindex.readers import limits
from infoindex.readers.formats import arrays
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces, RandomAccess
from infoindex.readers.source import Source, cached

_MAGIC = b"\x89HDF\r\n\x1a\n"
_MOST_OBJECTS = 10_000


def recognise(source: Source, options: Options) -> bool:
    return any(source.head.startswith(_MAGIC, start) for start in (0, 512, 1024, 2048))


@cached
def root_names(source: Source, options: Options) -> set[str]:
    """The names in the root group, which tell what wrote the file."""
    if not recognise(source, options):
        return set()
    with opened(source) as file:
        return set(file)


def parse(source: Source, options: Options) -> Pieces:
    with opened(source) as file:
        if "infoindex" in str(file.attrs.get("format")):
            raise InputError("It was saved by infoindex, and is no corpus. Check the order of the arguments.")
        datasets = dict(_datasets(file))
        name = arrays.choose_array({key: (d.shape or (), d.dtype) for key, d in datasets.items()}, source, options)
        table = member(file, name)
        count, width = arrays.table_shape(table.shape or (), table.dtype)
        beside = {key: name.removesuffix(name.split("/")[-1]) + key for key in ("ids", "features")}
        found = {key: member(file, path) for key, path in beside.items() if path in datasets}
        fitting = arrays.fitting_names(found, (count, width), source)
        features = texts(fitting["features"]) if "features" in fitting else None

        def take(span: slice) -> Corpus:
            ids = arrays.as_names(fitting["ids"][span]) if "ids" in fitting else None
            return Corpus(table[span] if table.ndim == 2 else table[:].reshape(1, width), ids, features)

        yield random_access(count, table.nbytes, take)


@contextmanager
def opened(source: Source) -> Iterator[Any]:
    import h5py

    with limits.parsing("the HDF5 file that it seems"), h5py.File(source.plain, "r", locking=False) as file:
        yield file


def random_access(rows: int, size: int, take: Callable[[slice], Corpus]) -> RandomAccess:
    def guarded(span: slice) -> Corpus:
        with limits.parsing("a sound HDF5 file"):
            return take(span)

    return RandomAccess.of(rows, size, guarded)


def member(group: Any, path: str) -> Any:
    """The object at `path`, if all its data is really in this file."""
    import h5py

    for name in path.split("/"):
        link = group.get(name, getlink=True)
        if link is None:
            raise InputError(f"It lacks {path!r}. Check that it is the right file, and was written in full.")
        group = group[name] if isinstance(link, h5py.HardLink) else None
        if group is None or (isinstance(group, h5py.Dataset) and (group.is_virtual or group.external)):
            raise InputError(
                f"{path!r} points to data elsewhere, which is never followed. Copy the data into the file."
            )
    if isinstance(group, h5py.Dataset):
        stored = min(group.id.get_storage_size(), group.file.id.get_filesize())
        for shape in (group.shape, group.chunks):
            size = math.prod(shape or ()) * group.dtype.itemsize
            limits.check_declared(size, stored, f"{path!r} with the shape {group.shape}")
    return group


def texts(dataset: Any, span: slice = slice(None)) -> list[str]:
    return [str(name) for name in arrays.as_names(dataset[span])]


def is_column(stored: Any, length: int) -> bool:
    """Whether `stored` is a list of `length` numbers or texts."""
    return getattr(stored, "shape", None) == (length,) and stored.dtype.kind in "biufSUO"


def column(values: np.ndarray) -> Column:
    return Column.of(texts(values) if values.dtype.kind in "SO" else values)


def sparse_rows(group: Any, shape: tuple[int, int], by_rows: bool = True) -> tuple[int, Callable[[slice], Any]]:
    """The size of the matrix in a group of "data", "indices" and "indptr", and a function that gives some rows."""
    values, indices, starts = (member(group, name) for name in ("data", "indices", "indptr"))
    limits.check_shape(*shape, group.file.id.get_filesize())
    size = values.nbytes + indices.nbytes
    if not by_rows or starts.shape != (shape[0] + 1,):
        return size, compressed(values[:], indices[:], starts[:], shape, by_rows).__getitem__

    def take(span: slice) -> Any:
        bounds = starts[span.start : span.stop + 1].astype(np.int64)
        entries = slice(bounds[0] if span.start else 0, bounds[-1] if span.stop < shape[0] else None)
        return compressed(values[entries], indices[entries], bounds - entries.start, (len(bounds) - 1, shape[1]))

    return size, take


def _datasets(file: Any) -> Iterator[tuple[str, Any]]:
    import h5py

    pending, seen = [("", file)], {file}
    while pending and len(seen) < _MOST_OBJECTS:
        prefix, group = pending.pop(0)
        for name in group:
            if isinstance(group.get(name, getlink=True), h5py.ExternalLink):
                member(group, name)  # refuses it
            if isinstance(group.get(name, getlink=True), h5py.HardLink) and (found := group[name]) not in seen:
                seen.add(found)
                if isinstance(found, h5py.Group):
                    pending.append((f"{prefix}{name}/", found))
                elif isinstance(found, h5py.Dataset):
                    yield prefix + name, found
