"""Parses the chunks of a large table with pyarrow, but only where the row-by-row parser would give the same."""

import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow
from pyarrow import csv

from infoindex.data.frames.arrow import to_matrix
from infoindex.data.frames.long import Batch
from infoindex.data.numerals import MISSING
from infoindex.readers import decoding
from infoindex.readers.decoding import Chunk
from infoindex.readers.tables import cells
from infoindex.readers.tables.layout import Layout

_QUOTED_WORDS = re.compile(rb'"(?<![^ \n]")[^"\n]*"(?![^ \n])')
_MOST_THREADS = 8  # one thread decodes the text for all, and keeps about this many busy


def attempts(
    chunks: Iterator[Chunk], layout: Layout, decimal: str | None, missing_as_zero: bool
) -> Iterator[tuple[Chunk, Batch | None]]:
    """Each chunk with its batch, or with None. Chunks are parsed ahead, on several threads."""
    threads = min(pyarrow.cpu_count(), _MOST_THREADS)
    pending: deque[tuple[Chunk, Future[Batch | None]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for chunk in chunks:
            pending.append((chunk, pool.submit(attempt, chunk.data, layout, decimal, missing_as_zero)))
            if len(pending) > threads:
                oldest, future = pending.popleft()
                yield oldest, future.result()
        yield from ((chunk, future.result()) for chunk, future in pending)


def attempt(data: bytes, layout: Layout, decimal: str | None, missing_as_zero: bool) -> Batch | None:
    """The rows of one chunk, or None if in doubt. Until the `decimal` mark is known, only whole numbers are taken."""
    if layout.delimiter == cells.SPACE:
        if b"\t" in data or (b'"' in data and 2 * len(_QUOTED_WORDS.findall(data)) != data.count(b'"')):
            return None
        data = data.replace(b" \n", b"\n")
    table = _table(data, layout, decimal or ".", missing_as_zero)
    if table is None or table.num_rows == 0 or (b'"' in data and table.num_rows != decoding.count_lines(data)):
        return None
    matrix = to_matrix(table.select(range(len(layout.values))), np.dtype(np.float64))
    if missing_as_zero:
        blank = np.isnan(matrix)
        if blank.all(axis=1).any():  # perhaps a row to leave out
            return None
        matrix[blank] = 0
    if not np.isfinite(matrix).all() or (decimal is None and b"." in data and (matrix != np.rint(matrix)).any()):
        return None
    columns, picks = [table[str(column)] for column in layout.labels], None
    if len(columns) == 2:  # a long table repeats its names, so each is made a Python string only once
        coded = [column.combine_chunks().dictionary_encode() for column in columns]
        columns, picks = [column.dictionary for column in coded], [np.from_dlpack(column.indices) for column in coded]
    labels = [list(map(str.strip, column.to_pylist())) for column in columns]
    if not all(map(all, labels)) or _has_doubtful_text(data, labels):
        return None
    texts = [table[str(column)].to_pylist() for column in layout.texts]
    if b' "' in data and any(cell.lstrip().startswith('"') for column in texts for cell in column):
        return None
    return Batch(labels, matrix, picks, texts)


def _has_doubtful_text(data: bytes, labels: list[list[str]]) -> bool:
    """Comments, and quotes that pyarrow would keep or that stay open, are left to the other parser."""
    if b"#" in data and (data.startswith(b"#") or b"\n#" in data):
        return True
    if b'"' in data and data[data.rfind(b"\n", 0, -1) + 1 :].count(b'"') % 2:
        return True
    return (b'"' in data or b"#" in data) and any(name[0] in '"#' for names in labels for name in names)


def _table(data: bytes, layout: Layout, decimal: str, missing_as_zero: bool) -> Any:
    """The columns of values, then those of text."""
    types = dict.fromkeys(map(str, layout.values), pyarrow.float64())
    types |= dict.fromkeys(map(str, (*layout.labels, *layout.texts)), pyarrow.string())
    types |= dict.fromkeys(map(str, range(layout.width, layout.padded_width)), pyarrow.null())
    missing = [spelling for word in MISSING for spelling in (word, word.upper())] if missing_as_zero else [""]
    names = list(map(str, range(layout.padded_width)))
    block = max(1 << 20, min(1000 * layout.width, 1 << 26))  # pyarrow pays for each column of each block
    try:
        return csv.read_csv(
            pyarrow.BufferReader(data),
            csv.ReadOptions(column_names=names, block_size=block, use_threads=False),
            csv.ParseOptions(delimiter=layout.delimiter),
            csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=missing, decimal_point=decimal
            ),
        )
    except pyarrow.ArrowInvalid:
        return None
