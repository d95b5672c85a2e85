"""Reads a table that no tool's layout explains, and refuses one that would give meaningless answers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.frames.covariates import outside_series
from infoindex.data.frames.headings import BARCODE, FEATURE_NAME, FEATURE_ROWS, FRACTION, GENE_SYMBOL, STATISTIC
from infoindex.data.frames.long import Batch, pivot
from infoindex.data.frames.totals import BOOKKEEPING, without_totals
from infoindex.data.metadata import Metadata
from infoindex.data.metadata.cells import parse_column
from infoindex.data.metadata.column import as_text
from infoindex.errors import InputError
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces, concatenated
from infoindex.readers.source import Source
from infoindex.readers.tables import cells, delimited, lookalikes
from infoindex.readers.tables.layout import Layout, find_layout
from infoindex.readers.tables.numbers import evident_mark
from infoindex.support.messages import WARNING, flag, listed

_NAME_JOINER = "/"  # as for the levels of a pandas MultiIndex
_GENE_FAMILIES = 3  # among the names of the first rows, to take them for gene symbols


class _Sums(NamedTuple):
    """What the entries of a distribution may add up to."""

    unit: str
    least: float
    most: float


# Fractions often fall well short of 1, because rare features were dropped.
_SUMS_OF_SHARES = [_Sums("fractions", 0.5, 1.01), _Sums("percentages", 99, 101)]


def parse(source: Source, options: Options) -> Pieces:
    """A wide or a long table. Its rows come as rows, even if they are the features."""
    layout = find_layout(cells.sample(source, options), source, options)
    if len(layout.labels) == 2:
        yield _long_table(source, options, layout)
    elif options.items == "columns":
        table = feature_rows(source, options, layout)
        if len(table) == 1 < table.matrix.shape[1] and options.width is None:
            raise _single_feature("rows")
        yield table
    else:
        if options.items is None and options.format is None:
            _check_that_rows_are_items(layout, source, options)
        if odd := [name for name in outside_series(layout.features or ()) if name not in options.keep_columns]:
            source.note(
                f"{WARNING}Columns that are not named like the others are read as features too: {listed(odd)}. Give "
                f"{flag('skip_columns', 'HEADING')} for metadata, or {flag('keep_columns', 'HEADING')} to silence this."
            )
        count, pieces = 0, _pieces(source, options, layout, refuse_bookkeeping=options.items is None)
        for piece in _warning_of_column_shares(pieces, source) if options.items is None else pieces:
            count += len(piece)
            if piece.matrix.shape[1] == 1 < count:
                raise _single_feature("columns")
            yield piece


def feature_rows(source: Source, options: Options, layout: Layout) -> Corpus:
    """A table that has a feature on each row, not yet transposed."""
    table = concatenated(_pieces(source, options, layout))
    _warn_of_nested_rows(table.ids or (), source)
    return table if table.ids is None or options.rename_repeats else _named_by_several_columns(table, layout, source)


def _warn_of_nested_rows(names: Sequence[Any], source: Source) -> None:
    for mark in ";|":
        if any(mark in name for name in names[:100]):
            known = set(names)
            starts = (
                name[: found.start()].strip() for name in names[:10_000] for found in re.finditer(f"[{mark}].", name)
            )
            if above := next(filter(known.__contains__, starts), None):
                source.note(
                    f"{WARNING}Both {above[-60:]!r} and rows below it are read as features. If its count includes "
                    f"theirs, keep one level, or give {flag('format', 'metaphlan')} for lineages."
                )


def _pieces(source: Source, options: Options, layout: Layout, refuse_bookkeeping: bool = False) -> Iterator[Corpus]:
    features = layout.features
    pieces = (
        Corpus(batch.matrix, batch.labels[0] if batch.labels else None, features, metadata=_metadata(batch, layout))
        for batch in delimited.batches(source, options, layout)
    )
    return without_totals(map(_with_items_in_rows, pieces) if refuse_bookkeeping else pieces, source.note)


def _warning_of_column_shares(pieces: Iterator[Corpus], source: Source) -> Iterator[Corpus]:
    """Passes the pieces on, and warns if their columns add up like distributions and their first rows do not."""
    possible, column_sums, count = _SUMS_OF_SHARES, np.zeros(1), 0
    for piece in pieces:
        with np.errstate(over="ignore", invalid="ignore"):
            if count == 0:
                usual = np.median(piece.matrix.sum(axis=1))
                possible = [] if any(sums.least <= usual <= sums.most for sums in possible) else possible
            if possible:
                column_sums = column_sums + piece.matrix.sum(axis=0)
                possible = [sums for sums in possible if (column_sums <= sums.most).all()]
        count += len(piece)
        yield piece
    for sums in possible:
        if count > 3 and len(column_sums) > 1 and (column_sums >= sums.least).all():
            source.note(
                f"{WARNING}Each row is read as an item, but it is the columns that add up like {sums.unit}. If they "
                f"are the items, give {flag('items', 'columns')}; if not, {flag('items', 'rows')} silences this."
            )


def _with_items_in_rows(piece: Corpus) -> Corpus:
    # The end of a large compressed file is not seen until it is read.
    if piece.matrix.shape[1] == 3 and piece.ids and piece.ids[-1] == "*" and not piece.matrix[-1, :2].any():
        raise InputError(
            f"Its row '*' is like the last of `samtools idxstats`. If that wrote it, give {flag('format', 'idxstats')}"
            f"; if its rows are the items, give {flag('items', 'rows')}."
        )
    if found := BOOKKEEPING.intersection(piece.ids or ()):
        raise InputError(
            f"It has the row {min(found)!r}, so its rows seem to be features. If the columns are the items, give "
            f"{flag('items', 'columns')}; if not, give {flag('items', 'rows')}."
        )
    return piece


def _metadata(batch: Batch, layout: Layout) -> Metadata:
    columns = {}
    for column, texts in zip(layout.texts, batch.texts, strict=True):
        stripped = list(map(str.strip, texts))
        has_commas = layout.delimiter != "," and evident_mark(stripped[:100]) == ","
        name = layout.name(column)
        columns[f"{name} ({column + 1})" if name in columns else name] = parse_column(
            stripped, "," if has_commas else "."
        )
    return Metadata(len(batch.matrix), columns)


def _named_by_several_columns(table: Corpus, layout: Layout, source: Source) -> Corpus:
    """Where the first column's names repeat, adds the next columns of text for as long as they tell rows apart."""
    best = names = list(map(str, table.ids or ()))
    used = headings = [layout.name(layout.labels[0])]
    for column in (column for column in layout.texts if layout.labels[0] < column < layout.values[0]):
        if len(set(best)) == len(best):
            break
        parts = map(as_text, Metadata.of(table.metadata).column(layout.name(column)).tolist())
        names = [f"{name}{_NAME_JOINER}{part}" for name, part in zip(names, parts, strict=True)]
        headings = [*headings, layout.name(column)]
        if len(set(names)) > len(set(best)):
            best, used = names, headings
    if len(used) > 1:
        source.note(f"The features are named by the columns {listed(used, 8)} together, as in {best[0][:60]!r}.")
    return replace(table, ids=best)


def _long_table(source: Source, options: Options, layout: Layout) -> Corpus:
    corpus = pivot(delimited.batches(source, options, layout))
    if options.format is None and options.width is None and 2 < len(corpus) == corpus.matrix.nnz:
        raise InputError(
            "It may be a long table in which every item has just one feature, or the counts of one sample with two "
            f"columns of names. Say which with {flag('format', 'long')} or {flag('format', 'counts')}."
        )
    return corpus


def _check_that_rows_are_items(layout: Layout, source: Source, options: Options) -> None:
    """Looks at the headings and the first names for signs that each row is a taxon or a gene."""
    headings, rows = layout.features, cells.sample(source, options).rows
    body = [row for row in rows if row.line >= layout.start]
    lookalikes.refuse_reordered_report(layout.headings or (), body)
    firsts = [row.cells[0] for row in body]
    may_be_names = len(set(firsts)) == len(firsts) >= 10 and all(map(str.isdigit, firsts))
    if layout.width == len(layout.values) == 2 and may_be_names and options.names is None:
        source.note(
            f"{WARNING}Each row is read as an item with two features. If the first column numbers the features of one "
            f"sample, give {flag('format', 'counts')}; if not, {flag('names', False)} silences this."
        )
    if headings is None or not layout.labels:
        return
    statistics = {heading: match[1].lower() for heading in headings if (match := STATISTIC.fullmatch(heading))}
    statistics |= dict.fromkeys(filter(FRACTION.fullmatch, headings), "fraction")
    if len(set(statistics.values())) > 1 and 3 * len(statistics) >= len(headings):
        raise InputError(
            f"It looks like the report of one sample, because {listed(list(statistics))} are different statistics. "
            f"Choose the column to read as that sample with {flag('column', 'HEADING')}. If the rows are the items, "
            f"give {flag('items', 'rows')}."
        )
    name = rows[-1].cell(layout.labels[0])
    if (
        FEATURE_ROWS.fullmatch(layout.name(layout.labels[0]))
        or FEATURE_NAME.match(name)
        or _has_genes_in_rows([row.cell(layout.labels[0]) for row in body], headings)
    ):
        source.note(
            f"{WARNING}Each row, such as {name[:60]!r}, is read as an item. If the columns are the items, as samples "
            f"usually are, give {flag('items', 'columns')}; if not, {flag('items', 'rows')} silences this."
        )


def _has_genes_in_rows(names: list[str], headings: list[str]) -> bool:
    """Whether the rows are named by gene symbols, or the columns by the barcodes of cells.

    Samples may be called CD1 and CD2, so symbols count only if they come from several families. A barcode without
    its suffix could be a k-mer, so it counts only beside a gene symbol.
    """
    families = {symbol[0][:2].upper() for symbol in map(GENE_SYMBOL.fullmatch, names) if symbol}
    barcodes = [BARCODE.fullmatch(heading) for heading in headings[:20]]
    if all(barcodes) and (families or all(barcode and barcode["suffix"] for barcode in barcodes)):
        return True
    return len(families) >= _GENE_FAMILIES


def _single_feature(other_axis: str) -> InputError:
    return InputError(
        "It has a single feature, so all its items would be equal, and every divergence 0. If it holds the counts of "
        f"one item, give {flag('items', other_axis)}. If it has more columns, check {flag('delimiter', 'MARK')}."
    )
