"""Finds where an HDF5 file keeps its arrays, and refuses every feature of HDF5 that we do not write.

Only metadata goes through the HDF5 library. It never follows a link out of the file and never reads an array.
"""

import io
import math
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import h5py
import numpy as np

ALIGNMENT = 64  # a cache line, and the widest vector
DTYPES = frozenset(
    np.dtype(f"<{code}")
    for code in ("?", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "c8", "c16")
)
MAX_GROUP_MEMBERS = 45  # as many as fit in one node of a group's B-tree

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MAX_OBJECTS = 1000
_MAX_EMPTY_AXIS = 2**31  # An empty array takes no room, so the file's size does not bound its shape.
_MAX_ATTRIBUTE_BYTES = 64


class LayoutError(Exception):
    """A fault in a file. Its message completes the sentence "The file is damaged: ..."."""


class Extent(NamedTuple):
    """An array's place in the file, and the checksum that is stored with it."""

    name: str
    dtype: np.dtype
    shape: tuple[int, ...]
    offset: int
    checksum: int

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


class Source(io.FileIO):
    """A file opened for HDF5 to read, which screens out the structures that can hang or crash that library."""

    def has_checksummed_metadata(self) -> bool:
        """Whether this is HDF5 with a superblock of version 2 or later. Damage to an older one can hang the library."""
        self.seek(0)
        start = self.read(len(_SIGNATURE) + 1)
        return start[:-1] == _SIGNATURE and start[-1] >= 2

    def readinto(self, buffer: Any) -> int:
        """Reads a block. An unexpected group header has its signature erased, so HDF5 raises instead of crashing."""
        count = super().readinto(buffer)
        block = memoryview(buffer).cast("B")
        if _is_unexpected_group_header(bytes(block[:142]).ljust(142)):
            block[:4] = bytes(4)
        return count


def _is_unexpected_group_header(header: bytes) -> bool:
    """Whether `header` starts a B-tree or a heap whose parameters differ from those that we write.

    HDF5 lists the members of a group of more than eight in these two structures, and trusts their parameters.
    """
    if header.startswith(b"BTHD"):  # type, node size, record size, depth; records in the root, and in all
        *geometry, in_root, in_all = struct.unpack_from("<5xBIHH10xHQ", header)
        return geometry != [5, 512, 11, 0] or not in_root == in_all <= MAX_GROUP_MEMBERS
    if header.startswith(b"FRHP"):  # id size, filters, largest object, width, block sizes, address bits; rows
        *geometry, rows = struct.unpack_from("<5xHHxI96xHQQH10xH", header)
        return geometry != [7, 0, 4096, 4, 512, 65536, 32] or rows > 4
    return False


def attribute(owner: Any, name: str) -> int | str | None:
    """One integer or short fixed-length string, or None if the attribute is missing or is anything else."""
    if name not in owner.attrs:
        return None
    declared = owner.attrs.get_id(name)
    if declared.shape != () or declared.dtype.kind not in "iuS" or declared.dtype.itemsize > _MAX_ATTRIBUTE_BYTES:
        return None
    value = owner.attrs[name]
    return value.decode("ascii", "replace") if isinstance(value, bytes) else int(value)


def extents(file: h5py.File, file_size: int) -> list[Extent]:
    """Every array of the file, in order of name. Each lies inside the file and apart from the others."""
    found = [_extent(name, dataset) for name, dataset in _datasets(file)]
    end = 0
    for extent in sorted((extent for extent in found if extent.size), key=lambda extent: extent.offset):
        if extent.offset < end:
            raise LayoutError(f"the array {extent.name!r} overlaps another")
        end = extent.offset + extent.size
        if end > file_size:
            raise LayoutError(f"the array {extent.name!r} reaches past the end of the file")
    return sorted(found, key=lambda extent: extent.name)


def _datasets(file: h5py.File) -> Iterator[tuple[str, h5py.h5d.DatasetID]]:
    groups = [("", file["/"].id)]
    addresses: set[int] = set()
    while groups:
        prefix, group = groups.pop()
        for link in group:
            name = prefix + link.decode()
            info = group.links.get_info(link) if b"/" not in link else None
            if info is None or info.type != h5py.h5l.TYPE_HARD:
                raise LayoutError(f"{name!r} is a link to somewhere else")
            if info.u in addresses:
                raise LayoutError(f"{name!r} is a second name for another part of the file")
            addresses.add(info.u)
            if len(addresses) > _MAX_OBJECTS:
                raise LayoutError(f"it has more than {_MAX_OBJECTS:,} parts")
            member = h5py.h5o.open(group, link)
            if isinstance(member, h5py.h5g.GroupID):
                groups.append((f"{name}/", member))
            elif isinstance(member, h5py.h5d.DatasetID):
                yield name, member
            else:
                raise LayoutError(f"{name!r} is neither a group nor an array")


def _extent(name: str, dataset: h5py.h5d.DatasetID) -> Extent:
    storage = dataset.get_create_plist()  # Checked first: a virtual dataset's shape can open other files.
    if storage.get_layout() != h5py.h5d.CONTIGUOUS or storage.get_external_count() or storage.get_nfilters():
        raise LayoutError(f"the array {name!r} is not stored in one plain piece inside the file")
    dtype, shape = dataset.dtype, dataset.shape
    if dtype not in DTYPES or shape is None:
        raise LayoutError(f"the array {name!r} does not hold little-endian numbers")
    checksum = attribute(h5py.Dataset(dataset), "checksum")
    if not isinstance(checksum, int):
        raise LayoutError(f"the array {name!r} has no checksum")
    if 0 in shape:
        if math.prod(filter(None, shape)) > _MAX_EMPTY_AXIS:
            raise LayoutError(f"the array {name!r} declares the absurd shape {shape}")
        return Extent(name, dtype, shape, 0, checksum)
    offset = dataset.get_offset()
    if offset is None or offset % ALIGNMENT:
        raise LayoutError(f"the array {name!r} declares the shape {shape}, but has no aligned data")
    return Extent(name, dtype, shape, offset, checksum)
