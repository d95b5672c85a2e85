"""Parquet files, read a row group at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.frames.arrow import ArrowColumns
from infoindex.data.frames.roles import SAMPLE_ROWS
from infoindex.data.frames.totals import may_have_totals, without_totals
from infoindex.errors import require
from infoindex.readers import limits
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces, RandomAccess
from infoindex.readers.source import Source

_BATCH_BYTES = 1 << 25
_MOST_SUMMED_ROWS = 1 << 20  # as many as a spreadsheet holds


def recognise(source: Source, options: Options) -> bool:
    return source.head.startswith(b"PAR1") and (source.head[4:5] == b"\x15" or b"\0" in source.head)


def parse(source: Source, options: Options) -> Pieces:
    with _opened(source) as file:
        groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
        starts = np.cumsum([0, *(group.num_rows for group in groups)]).tolist()
        if starts[-1] == 0:
            return
        entries = sum(group.column(i).num_values for group in groups for i in range(group.num_columns))
        size = 8 * max(entries, starts[-1] * file.metadata.num_columns)
        limits.check_declared(size, source.size, f"{starts[-1]:,} rows")
        limits.check_declared(sum(group.total_byte_size for group in groups), source.size, "row groups")
        first = next(file.iter_batches(SAMPLE_ROWS))
        columns = ArrowColumns(
            first, starts[-1], options.skip_columns, options.names, options.missing_as_zero, options.keep_columns
        )
        if len(columns.roles.labels) == 2:
            yield columns.corpus(file.read(), 0)
            return
        has_totals = may_have_totals(_end_names(file, first, columns), columns.features)

    def fetch(start: int, stop: int, step: int) -> Iterator[Corpus]:
        step = min(step, max(256, _BATCH_BYTES * starts[-1] // size))
        with _opened(source) as file:
            for row, batch in _batches(file, starts, start, stop, step):
                yield columns.corpus(batch, row)

    if has_totals:  # whether a row is the sum of the others shows only when all are read in order
        yield from without_totals(fetch(0, starts[-1], starts[-1]), source.note)
    else:
        yield RandomAccess(starts[-1], size, fetch)


def _end_names(file: Any, first: Any, columns: ArrowColumns) -> list[Any]:
    """The names of the first rows and the last, where a row of sums would be. A large table is taken to have none."""
    named = [columns.kept[i] for i in columns.roles.labels] or columns.index
    if len(named) != 1 or file.metadata.num_rows > _MOST_SUMMED_ROWS:
        return []
    names = file.read([first.schema.names[named[0]]]).column(0)
    return [*names[:4].to_pylist(), *names[max(len(names) - 4, 0) :].to_pylist()]


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    """Buffered reads keep memory bounded even if all rows are in one group."""
    parquet = require("pyarrow.parquet", "tables", "Reading Parquet")
    with (
        limits.parsing("a Parquet file"),
        parquet.ParquetFile(source.plain, pre_buffer=False, buffer_size=1 << 16) as file,
    ):
        yield file


def _batches(file: Any, starts: list[int], start: int, stop: int, step: int) -> Iterator[tuple[int, Any]]:
    """The rows from `start` up to `stop`, in batches with their first row's number. Groups begin at `starts`."""
    for group, row in enumerate(starts[:-1]):
        if row < stop and starts[group + 1] > start:
            for batch in file.iter_batches(step, [group]):
                if row + len(batch) > start:
                    yield max(row, start), batch[max(start - row, 0) : stop - row]
                row += len(batch)
                if row >= stop:
                    break
