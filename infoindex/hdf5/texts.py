"""Stores a list of strings as UTF-8 bytes and offsets. HDF5's own strings lose NULs and have no checksum."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from infoindex.hdf5.contents import Contents


def pack_texts(texts: Iterable[str]) -> Contents:
    encoded = [text.encode(errors="surrogatepass") for text in texts]
    starts = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    return Contents({}, {"bytes": np.frombuffer(b"".join(encoded), np.uint8), "starts": starts})


def unpack_texts(contents: Contents, count: int) -> list[str]:
    raw = contents.array("bytes", np.uint8, (None,)).tobytes()
    starts = checked_starts(contents, count, len(raw))
    try:
        return [raw[start:end].decode(errors="surrogatepass") for start, end in pairwise(starts.tolist())]
    except UnicodeDecodeError:
        contents.refuse(f"{contents.prefix}bytes is not UTF-8")


def checked_starts(contents: Contents, count: int, total: int) -> np.ndarray:
    """The array "starts", checked to be offsets that cut `total` elements into `count` consecutive runs."""
    starts = contents.array("starts", np.int64, (count + 1,))
    ordered = starts[0] == 0 and starts[-1] == total and (starts[:-1] <= starts[1:]).all()
    contents.check(ordered, f"the offsets in {contents.prefix}starts are out of order")
    return starts
