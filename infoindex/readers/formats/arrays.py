"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

import math
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.sparse import compressed, from_entries
from infoindex.errors import InputError
from infoindex.readers import limits
from infoindex.readers.choice import choose
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces, RandomAccess
from infoindex.readers.source import Source, zip_members

_USUAL_NAMES = ("train", "X", "x", "data", "matrix", "counts")  # "train" is the corpus of ann-benchmarks


def is_npy(source: Source, options: Options) -> bool:
    return source.head.startswith(b"\x93NUMPY")


def is_npz(source: Source, options: Options) -> bool:
    members = zip_members(source)
    return bool(members) and all(name.endswith(".npy") for name in members)


def parse_npy(source: Source, options: Options) -> Pieces:
    with limits.parsing("a .npy file"), source.plain.open("rb") as file:
        shape, dtype = _header(file, source.plain.stat().st_size)
    count, width = table_shape(shape, dtype)

    def take(span: slice) -> Corpus:
        with limits.parsing("a .npy file"):  # mapped afresh, so that earlier blocks leave memory
            whole = span.stop - span.start == count
            array = np.load(source.plain, mmap_mode=None if whole else "r", allow_pickle=False).reshape(count, width)
            return Corpus(array if whole else np.array(array[span]))

    yield RandomAccess.of(count, count * width * dtype.itemsize, take)


def parse_npz(source: Source, options: Options) -> Pieces:
    with limits.parsing("a .npz file"), limits.open_zip(source.plain) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}

        def load(name: str) -> np.ndarray:
            limits.check_declared(members[name].file_size, source.size, f"the array {name!r}")
            with archive.open(members[name]) as file:
                _header(file, members[name].file_size)
                file.seek(0)
                return np.lib.format.read_array(file, allow_pickle=False)

        def declared(name: str) -> tuple[tuple[int, ...], np.dtype]:
            with archive.open(members[name]) as file:
                return _declared(file)

        if {"format", "shape", "data"} <= members.keys():
            matrix = _sparse({name: load(name) for name in members}, source.size)
        else:
            matrix = load(choose_array({name: declared(name) for name in members}, source, options))
            matrix = matrix.reshape(table_shape(matrix.shape, matrix.dtype))
        names: dict[str, np.ndarray] = {
            name: load(name) for name in ("ids", "features") if name in members and len(declared(name)[0]) == 1
        }
        fitting = {name: as_names(array) for name, array in fitting_names(names, matrix.shape, source).items()}
    yield Corpus(matrix, fitting.get("ids"), list(map(str, fitting["features"])) if "features" in fitting else None)


def table_shape(shape: tuple[int, ...], dtype: np.dtype) -> tuple[int, int]:
    """The rows and columns of an array. A 1-D array is one item."""
    if dtype.kind not in "biuf":
        raise InputError(f"Its array holds {dtype!s:.60}, not real numbers. Save an array of integers or floats.")
    if len(shape) not in (1, 2) or 0 in shape:
        raise InputError(f"Its array has the shape {shape}. Save a table with one item a row, and at least one entry.")
    return (1, shape[0]) if len(shape) == 1 else (shape[0], shape[1])


def choose_array(arrays: Mapping[str, tuple[tuple[int, ...], np.dtype]], source: Source, options: Options) -> str:
    """The name of the array to read, from the shapes and types of all."""
    tables = [name for name, (shape, dtype) in arrays.items() if len(shape) == 2 and dtype.kind in "biuf"]
    return choose(list(arrays) if options.table or not tables else tables, "array", source, options, _USUAL_NAMES)


def fitting_names(arrays: Mapping[str, Any], shape: tuple[int, int], source: Source) -> dict[str, Any]:
    """The arrays called "ids" and "features", where they can name the rows and the columns of the table."""
    fitting = {}
    for name, size in zip(("ids", "features"), shape, strict=True):
        if name in arrays and arrays[name].shape == (size,) and arrays[name].dtype.kind in "iuSUO":
            fitting[name] = arrays[name]
        elif name in arrays and arrays[name].shape != shape:
            source.note(f"The array {name!r} is not a list of {size:,} names, and is left out.")
    return fitting


def as_names(array: np.ndarray) -> list[Any]:
    """Text or integers."""
    names = array.tolist()
    if array.dtype.kind in "iuU":
        return names
    return [name.decode() if isinstance(name, bytes) else str(name) for name in names]


def _declared(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    old = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
    return shape, dtype


def _header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and type of an array, once it is clear that the file's `size` bytes hold it."""
    shape, dtype = _declared(file)
    if dtype.hasobject:
        raise InputError("It holds pickled Python objects, which are never loaded. Save plain numbers or strings.")
    if min(shape, default=0) < 0 or math.prod(shape) * max(dtype.itemsize, 1) > size - file.tell():
        raise InputError(f"It declares the shape {shape}, but has only {size:,} bytes. Save or fetch it again.")
    return shape, dtype


def _sparse(arrays: dict[str, np.ndarray], stored: int) -> Any:
    (layout,) = as_names(arrays["format"].reshape(1))
    shape = table_shape(tuple(arrays["shape"].tolist()), arrays["data"].dtype)
    limits.check_shape(*shape, stored)
    if layout in ("csr", "csc"):
        return compressed(arrays["data"], arrays["indices"], arrays["indptr"], shape, by_rows=layout == "csr")
    if layout == "coo":
        rows, columns = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
        return from_entries(arrays["data"], rows, columns, shape)
    raise InputError(f"Its sparse matrix has the layout {layout!r:.20}. Save matrix.tocsr() instead.")
