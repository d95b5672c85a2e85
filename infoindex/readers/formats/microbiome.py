"""The tables of QIIME and mothur. Each parser gives the samples as rows."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from infoindex.data.corpus import Corpus
from infoindex.errors import InputError
from infoindex.readers.choice import choose
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces, transposed
from infoindex.readers.source import Source
from infoindex.readers.tables import cells, delimited, parser
from infoindex.readers.tables.cells import Row
from infoindex.readers.tables.layout import Layout, find_layout
from infoindex.readers.tables.numbers import Numbers

_QIIME_CORNER = re.compile(r"(?i)#\s*(otu|feature|asv)[ _]?id|#\s*constructed from biom file")


def is_qiime(source: Source, options: Options) -> bool:
    rows = cells.sample(source, options).rows[:50]
    with_taxonomy = any(row.cells[-1].lower().replace(" ", "") == "consensuslineage" for row in rows)
    return with_taxonomy or any(_QIIME_CORNER.fullmatch(row.cells[0]) for row in rows)


def parse_qiime(source: Source, options: Options) -> Pieces:
    options = replace(options, format="table", items="columns", names=options.names is not False)
    layout = find_layout(cells.sample(source, options), source, options)
    yield transposed(parser.feature_rows(source, options, layout), "samples")


def is_mothur(source: Source, options: Options) -> bool:
    rows = cells.sample(source, options).rows
    if any(map(_is_mothur_header, rows[:10])):
        return True
    # Old files have no header, but each row counts its OTUs.
    counted = all(row.cell(2) == str(len(row.cells) - 3) for row in rows)
    return bool(rows) and counted and (source.suffix == ".shared" or rows[0].cells[0] in ("unique", "0.03"))


def parse_mothur(source: Source, options: Options) -> Pieces:
    delimiter, sampled = cells.sample(source, options)
    start = next((row.line for row in sampled[:10] if _is_mothur_header(row)), options.skip_lines + 1)
    labels: dict[str, None] = {}
    chosen = _rows_of_label(cells.rows(source, options, delimiter, start), labels, options)
    if (found := next(chosen, None)) is not None:
        header, first = found
        width = len(first.cells)
        if header is not None and len(header.cells) < width:
            raise InputError(f"Line {first.line:,} has more OTUs than the header names. Save each label on its own.")
        headings = None if header is None else header.cells[:width]
        layout = Layout(delimiter, first.line, width, width, headings, [1], list(range(3, width)))
        rows = chain([first], (row for _, row in chosen))
        for (ids,), matrix, *_ in delimited.by_rows(rows, layout, Numbers(source, options, delimiter)):
            yield Corpus(matrix, ids, layout.features, noun="samples")
    choose(list(labels), "label", source, options, usual=labels)


def _is_mothur_header(row: Row) -> bool:
    return row.cell(0).lower() == "label" and row.cell(1).lower() == "group" and row.cell(2).lower().startswith("num")


def _rows_of_label(rows: Iterator[Row], labels: dict[str, None], options: Options) -> Iterator[tuple[Row | None, Row]]:
    """The rows of the wanted label, each with the header above it. All labels are added to `labels`."""
    header, wanted = None, options.table
    for row in rows:
        if _is_mothur_header(row):
            header = row
        elif not row.is_comment:
            if len(row.cells) < 4 or re.sub(r"\D", "", row.cells[2]) != str(len(row.cells) - 3):
                raise InputError(
                    f"Line {row.line:,} has {max(len(row.cells) - 3, 0):,} counts, but its third column says "
                    f"{row.cell(2)[:20]!r}. Correct it."
                )
            labels[row.cells[0]] = None
            wanted = wanted or row.cells[0]
            if row.cells[0] == wanted:
                yield header, row
