"""Writes `Contents` to one HDF5 file, and maps such a file back into memory.

    /                attributes: format = "infoindex", version, kind, checksum
    /settings.json   UTF-8 JSON, as uint8
    /some/array      contiguous, little-endian, aligned to 64 bytes; attribute: checksum

An array's checksum is the XXH3-64 of its bytes. The root's covers the kind and every array's name, type, shape and
checksum, so that none can be added, dropped or swapped. HDF5 checksums its own metadata.
"""

import io
import json
import mmap
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

import h5py
import numpy as np
import xxhash

from infoindex.errors import IndexFileError
from infoindex.hdf5 import layout
from infoindex.hdf5.atomic import StrPath, replacing
from infoindex.hdf5.contents import Contents
from infoindex.hdf5.layout import Extent, LayoutError
from infoindex.support import progress

# Version 2 added metadata and feature labels. A reader of version 1 would lose them when it saved the index again.
# What a version adds is optional, so the same code reads every earlier one.
VERSION = 2

_FORMAT = "infoindex"
_SETTINGS = "settings.json"
_BLOCK = 1 << 26  # bytes between reports of progress
# A damaged file can make h5py raise any of these.
_H5PY_ERRORS = (LayoutError, OSError, RuntimeError, ValueError, LookupError, TypeError, ArithmeticError, MemoryError)


def write(path: StrPath, kind: str, contents: Contents) -> None:
    """Saves `contents`. Whatever goes wrong, `path` holds either the old file or the whole new one."""
    arrays = {_SETTINGS: np.frombuffer(json.dumps(contents.settings).encode(), np.uint8), **contents.arrays}
    with (
        replacing(path) as temporary,
        progress.task("Saving", sum(array.nbytes for array in arrays.values())) as advance,
        DeferredErrorFile(temporary, "r+") as stream,
    ):
        options = {"libver": ("v110", "v110"), "alignment_threshold": 1, "alignment_interval": layout.ALIGNMENT}
        with stream.deferring_errors(), h5py.File(stream, "w", **options) as file:
            extents = []
            for name in sorted(arrays):
                extents.append(_write_array(file, name, arrays[name], advance))
                stream.raise_deferred()
            file.attrs["format"] = np.bytes_(_FORMAT)
            file.attrs["version"] = np.int64(VERSION)
            file.attrs["kind"] = np.bytes_(kind)
            file.attrs["checksum"] = np.uint64(_root_checksum(kind, extents))


def read(path: StrPath, kind: str, verify: bool = True) -> Contents:
    """Memory-maps a file of this `kind`. Without `verify`, the arrays' checksums are skipped, but no other check.

    The arrays share their pages with other processes. They are writable, but a change never reaches the file.
    """
    contents = Contents(source=os.fspath(path))
    with _open(path) as stream:
        with _parsing(stream, contents) as file:
            _check_identity(file, contents.source, kind)
            extents = layout.extents(file, os.fstat(stream.fileno()).st_size)
            if layout.attribute(file, "checksum") != _root_checksum(kind, extents):
                raise LayoutError("its arrays are not the ones that were saved")
        mapping = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY)
    checked = [extent for extent in extents if verify or extent.name == _SETTINGS]
    with progress.task("Checking", sum(extent.size for extent in checked)) as advance:
        for extent in checked:
            intact = _checksum(_view(mapping, extent), advance) == extent.checksum
            contents.check(intact, f"the checksum of {extent.name!r} does not match")
    for extent in extents:
        contents.arrays[extent.name] = _view(mapping, extent).astype(extent.dtype.newbyteorder("="), copy=False)
    contents.settings = _take_settings(contents)
    return contents


def kind_of(path: StrPath) -> str | None:
    """What an infoindex file of any version holds, such as "index". None for anything else, or for no file."""
    try:
        with _open(path) as stream, _parsing(stream, Contents()) as file:
            return _kind(file)
    except (IndexFileError, OSError):
        return None


class DeferredErrorFile(io.FileIO):
    """A file that holds back write errors until HDF5 has closed it, because HDF5 can crash after a failed write."""

    error: BaseException | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except BaseException as error:  # Ctrl-C too
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0

    def raise_deferred(self) -> None:
        if self.error:
            raise self.error from None

    @contextmanager
    def deferring_errors(self) -> Iterator[None]:
        try:
            yield
        finally:
            self.raise_deferred()


def _write_array(file: h5py.File, name: str, array: np.ndarray, advance: Callable[[int], None]) -> Extent:
    data = np.asarray(array, array.dtype.newbyteorder("<"), order="C")
    if data.dtype not in layout.DTYPES:
        raise TypeError(f"The array {name} is {array.dtype}, and only numbers can be saved.")
    checksum = _checksum(data, advance)
    file.create_dataset(name, data=data, track_times=False).attrs["checksum"] = np.uint64(checksum)
    if any(len(file[str(group)]) > layout.MAX_GROUP_MEMBERS for group in PurePosixPath("/", name).parents):
        raise ValueError(f"The array {name} is one too many for its group, which could not be read back.")
    return Extent(name, data.dtype, data.shape, 0, checksum)


def _checksum(array: np.ndarray, advance: Callable[[int], None]) -> int:
    digest = xxhash.xxh3_64()
    data = array.reshape(-1).view(np.uint8)
    for start in range(0, len(data), _BLOCK):
        block = data[start : start + _BLOCK]
        digest.update(block.data)
        advance(len(block))
    return digest.intdigest()


def _root_checksum(kind: str, extents: list[Extent]) -> int:
    listing = [kind, *([extent.name, extent.dtype.str, extent.shape, extent.checksum] for extent in extents)]
    return xxhash.xxh3_64_intdigest(json.dumps(listing).encode())


def _open(path: StrPath) -> layout.Source:
    if not stat.S_ISREG(os.stat(path).st_mode):  # opening a pipe could wait for ever
        raise IndexFileError(f"{os.fspath(path)} is a folder, a device or a pipe, not a file that infoindex saved.")
    return layout.Source(path)


@contextmanager
def _parsing(stream: layout.Source, contents: Contents) -> Iterator[h5py.File]:
    """Parses `stream` with h5py, and turns any error into an IndexFileError.

    It takes the open stream and not a path, so a writer that replaces the file meanwhile cannot mix two versions.
    """
    if not stream.has_checksummed_metadata():
        raise _not_our_file(contents.source)
    try:
        with h5py.File(stream, "r") as file:
            yield file
    except _H5PY_ERRORS as error:
        fault = str(error) if isinstance(error, LayoutError) else f"HDF5 cannot read it ({str(error)!r:.200})"
        if "truncated file" in fault:
            fault = "its end is missing"
    else:
        return
    contents.refuse(fault)


def _kind(file: h5py.File) -> str | None:
    kind = layout.attribute(file, "kind") if layout.attribute(file, "format") == _FORMAT else None
    return kind if isinstance(kind, str) else None


def _check_identity(file: h5py.File, source: str, kind: str) -> None:
    if layout.attribute(file, "format") != _FORMAT:
        raise _not_our_file(source)
    version, found = layout.attribute(file, "version"), _kind(file)
    if isinstance(version, int) and version > VERSION:
        raise IndexFileError(
            f"{source} was saved by a newer infoindex: its format version is {version}, and this one reads up to "
            f"{VERSION}. Upgrade infoindex to open it."
        )
    if not isinstance(version, int) or version < 1 or found is None:
        raise LayoutError("its format version or kind is missing")
    if found != kind:
        raise IndexFileError(
            f"{source} is another kind of infoindex file: it holds {found!r}, not {kind!r}. "
            "Open it with the class that saved it."
        )


def _not_our_file(source: str) -> IndexFileError:
    return IndexFileError(
        f"{source} is not an infoindex file, or has lost its header. If it holds a corpus, build an index from it."
    )


def _view(mapping: mmap.mmap, extent: Extent) -> np.ndarray:
    # Unlike np.ndarray(buffer=...), frombuffer keeps the mapping from being closed under the array.
    count = extent.size // extent.dtype.itemsize
    return np.frombuffer(mapping, extent.dtype, count, extent.offset).reshape(extent.shape)


def _take_settings(contents: Contents) -> dict[str, Any]:
    text = contents.array(_SETTINGS, np.uint8, (None,)).tobytes()
    del contents.arrays[_SETTINGS]
    try:
        settings = json.loads(text.decode())
    except (ValueError, RecursionError):
        settings = None
    contents.check(isinstance(settings, dict), "its settings are not a JSON object")
    return settings
