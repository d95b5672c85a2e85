"""A corpus of whole documents: the word counts of the Linux kernel's source files and manual pages."""

import string
import tarfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy import sparse

from datasets.packages import unpacked

SUFFIXES = (".c", ".h", ".rst", ".txt")
LARGEST_FILE = 2**19  # bytes. Larger files are generated tables of hardware registers.
FEWEST_DOCUMENTS = 2  # a word that fewer documents hold is no feature
_IN_WORDS = (string.ascii_letters + string.digits + "_").encode()
_TO_LOWER_CASE_WORDS = bytes(byte if byte in _IN_WORDS else ord(" ") for byte in range(256)).lower()


def files() -> Iterator[bytes]:
    """The text of each C file, header and page of documentation in the source archive."""
    (archive,) = unpacked("linux-source-6.1").glob("usr/src/linux-source-*.tar.xz")
    with tarfile.open(archive) as tar:
        for member in tar:
            if member.isfile() and member.name.endswith(SUFFIXES) and member.size <= LARGEST_FILE:
                yield tar.extractfile(member).read()


def word_counts(documents: int) -> sparse.csr_array:
    """Files × words, for the files with the most distinct words. An identifier or a number is one word."""
    column_of: dict[bytes, int] = defaultdict(count().__next__)
    columns, values = [], []
    for text in files():
        words = Counter(text.translate(_TO_LOWER_CASE_WORDS).split())
        columns.append(np.fromiter(map(column_of.__getitem__, words), np.int32, len(words)))
        values.append(np.fromiter(words.values(), np.int32, len(words)))
    sizes = np.array([0, *map(len, columns)])
    counts = sparse.csr_array((np.concatenate(values), np.concatenate(columns), np.cumsum(sizes, dtype=np.int32)))
    counts = counts[np.argsort(-sizes[1:], kind="stable")[:documents]]
    return counts[:, np.flatnonzero(np.bincount(counts.indices) >= FEWEST_DOCUMENTS)].sorted_indices()
