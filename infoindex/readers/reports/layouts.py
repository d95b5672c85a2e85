"""Describes a tool's report by its columns, recognises it, and reads those columns."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from infoindex.data.frames.headings import ABOUT_FEATURE
from infoindex.data.frames.totals import rows_of_sums
from infoindex.data.numerals import is_number, is_word
from infoindex.errors import InputError
from infoindex.readers.options import Options
from infoindex.readers.source import Source, cached
from infoindex.readers.tables import cells, delimited
from infoindex.readers.tables.cells import Row
from infoindex.readers.tables.layout import Layout, find_layout
from infoindex.readers.tables.numbers import evident_mark
from infoindex.support.messages import flag, listed

OTHER_COLUMNS = ""  # as a layout's `value`: each column of numbers after those of the signature is a sample
_SIGNATURE_CELLS = 12


class ReportLayout(NamedTuple):
    """One form of one tool's output. Headings are given as regular expressions, and their case is ignored.

    Attributes:
        format: Its name, as the `format` option takes it.
        signature: Matches the start of the header, with tabs between the cells and without a leading #. If the file
            has no header, it matches the rows of data.
        name: The heading of the features' names.
        value: The heading of the counts. If it has a group, every column that matches is a sample named by that group.
        rank: The heading of each row's taxonomic rank.
        taxid: The heading of each row's taxon number.
        lineage: The heading of lineages such as k__Bacteria|p__Bacillota.
        sample: The heading of the column that says which sample each row belongs to.
        nested: Whether a taxon's count includes those of the taxa below it.
        headings: What to call the columns, if the file has no header.
        closing_row: Matches a line near the start or the end of the file. It is the evidence for a layout whose
            other rows could be those of any table, and is not needed if the user names the format.
    """

    format: str
    signature: str
    name: str
    value: str
    rank: str = ""
    taxid: str = ""
    lineage: str = ""
    sample: str = ""
    nested: bool = False
    headings: Sequence[str] = ()
    closing_row: str = ""


class Report(NamedTuple):
    """The rows of a report."""

    names: list[str]
    matrix: np.ndarray  # a row for each name, and a column for each sample
    samples: list[str] | None  # their headings, or None if the file does not name them
    texts: dict[str, list[str]]  # other columns by their headings, as written

    def text(self, heading: str) -> list[str] | None:
        """The cells of the first column whose heading matches, or None if there is none."""
        return next((self.texts[found] for found in self.texts if heading and _matches(heading, found)), None)

    def only(self, rows: list[int]) -> "Report":
        texts = {heading: [column[row] for row in rows] for heading, column in self.texts.items()}
        return Report([self.names[row] for row in rows], self.matrix[rows], self.samples, texts)

    def without(self, rows: list[int]) -> "Report":
        """The report without a few of its rows, given in rising order."""
        if not rows:
            return self
        names, texts = self.names.copy(), {heading: column.copy() for heading, column in self.texts.items()}
        for column in (names, *texts.values()):
            for row in reversed(rows):
                del column[row]
        return Report(names, np.delete(self.matrix, rows, axis=0), self.samples, texts)


class Match(NamedTuple):
    """Where a layout was found in a file."""

    layout: ReportLayout
    headings: list[str]
    fixed: int  # how many of the columns the signature covers
    body: list[Row]  # the first rows of data
    titles: list[Row]  # the rows above the header that are not comments


def find(layouts: Iterable[ReportLayout], source: Source, options: Options) -> Match | None:
    """The first of `layouts` that the file has. A layout is passed over if the user leaves out its column of counts."""
    rows, lines = cells.first_rows(source, options).rows, _signature_lines(source, options)
    for layout in layouts:
        if options.format not in (None, layout.format):
            continue
        match = (_without_header if layout.headings else _with_header)(layout, rows, lines)
        if match and layout.closing_row and options.format is None and not _has_line(layout.closing_row, lines, source):
            continue
        is_one_column = layout.value and not re.compile(layout.value).groups
        if match and not (is_one_column and any(_matches(layout.value, name) for name in options.skip_columns)):
            return match
    return None


def _has_line(pattern: str, first_lines: list[str], source: Source) -> bool:
    text = "\n".join(["", *first_lines, source.tail.decode(errors="ignore")])
    return re.search(rf"[\r\n]{pattern}", text) is not None


def not_found(options: Options) -> InputError:
    return InputError(
        f"Its columns are not those of the format {options.format}. Check that it is the right file. Any table can be "
        f"read as one sample with {flag('column', 'HEADING')}."
    )


@cached
def _signature_lines(source: Source, options: Options) -> list[str]:
    return ["\t".join(row.cells[:_SIGNATURE_CELLS]).lstrip("# ") for row in cells.first_rows(source, options).rows]


def _with_header(layout: ReportLayout, rows: list[Row], lines: list[str]) -> Match | None:
    signature = re.compile(rf"(?i)(?:{layout.signature})(?=\t|$)")
    for position, found in enumerate(map(signature.match, lines)):
        if found:
            header, body = rows[position].cells, [row for row in rows[position + 1 :] if not row.is_comment]
            titles = [row for row in rows[:position] if not row.is_comment]
            return Match(layout, [header[0].lstrip("# "), *header[1:]], found[0].count("\t") + 1, body, titles)
    return None


def _without_header(layout: ReportLayout, rows: list[Row], lines: list[str]) -> Match | None:
    signature = re.compile(layout.signature)
    if not any(map(signature.match, lines)):
        return None
    rows, width = [row for row in rows if not row.is_comment], len(layout.headings)
    counts = next(column for column, heading in enumerate(layout.headings) if _matches(layout.value, heading))
    first = next((i for i, row in enumerate(rows) if len(row.cells) > 2 and is_number(row.cell(counts))), None)
    if first is None or len(rows[first].cells) > width:
        return None
    return Match(layout, list(layout.headings), width, rows[first:], rows[:first])


def read_report(match: Match, source: Source, options: Options) -> Report:
    """Reads the columns that the layout names, and for merged tables the columns that describe the features."""
    layout, headings = match.layout, match.headings
    if unknown := sorted(set(options.skip_columns).difference(headings)):
        raise InputError(f"It has no column {listed(unknown)} to skip. Its headings are {listed(headings, 12)}.")
    if match.titles:
        source.note(f"Left out the title above the table: {' '.join(match.titles[0].cells)[:60]!r}.")
    name = next((column for column, heading in enumerate(headings) if _matches(layout.name, heading)), None)
    if name is None:
        raise InputError(
            f"It starts like the format {layout.format}, but has no column of names among {listed(headings, 12)}. "
            f"Give the file as the tool wrote it, or check {flag('delimiter', 'MARK')}."
        )
    values, samples = _value_columns(match, source, options)
    roles = "|".join(filter(None, (layout.rank, layout.taxid, layout.lineage, layout.sample)))
    texts = [
        column
        for column, heading in enumerate(headings)
        if (roles and _matches(roles, heading))
        or (layout.nested and column == name)  # its indentation shows which taxa it lies below
        or (layout.value == OTHER_COLUMNS and column >= match.fixed and _is_text(match, column))
    ]
    if not match.body:
        return Report([], np.empty((0, len(values))), samples, {headings[column]: [] for column in texts})
    padded = Counter(row.width for row in match.body).most_common(1)[0][0]
    width = len(headings)
    table = Layout(
        cells.first_rows(source, options).delimiter,
        match.body[0].line,
        width,
        max(width, padded),
        headings,
        [name],
        values,
        texts,
    )
    # A column of percentages shows the decimal mark, even if it is not the one that is read.
    decimal = options.decimal or evident_mark(cell for row in match.body[:5] for cell in row.cells[:_SIGNATURE_CELLS])
    return _without_sums(
        read_columns(table, source, replace(options, decimal=decimal))._replace(samples=samples), source
    )


def read_any_table(source: Source, options: Options, has_header: bool = True) -> Report:
    """Reads a table that has named features in rows and samples in columns, under any header or none.

    If the tool writes no header, a first row that is taken for one gets a note.
    """
    options = replace(options, format="table", items="columns", names=options.names is not False)
    layout = find_layout(cells.sample(source, options), source, options)
    if not layout.labels:
        raise InputError(f"Its first column holds the features' names, so {flag('names', False)} does not fit it.")
    if len(layout.values) == 1 and layout.headings and options.header is None and not has_header:
        source.note(f"The first row is read as the header. If it is none, give {flag('header', False)}.")
    return _without_sums(read_columns(layout, source, options), source)


def _without_sums(report: Report, source: Source) -> Report:
    """Leaves out the totals that a report may have gained in a spreadsheet."""
    samples = report.samples or []
    if sums := rows_of_sums(samples, report.matrix.T, "column", source.note):
        kept = [column for column in range(len(samples)) if column not in sums]
        report = report._replace(matrix=report.matrix[:, kept], samples=[samples[column] for column in kept])
    return report.without(rows_of_sums(report.names, report.matrix, "row", source.note))


def read_columns(layout: Layout, source: Source, options: Options) -> Report:
    batches = list(delimited.batches(source, options, layout))
    if not batches:
        raise InputError("It holds no rows of counts. Check that it is the right file, and was written in full.")
    names = list(chain.from_iterable(batch.labels[0] for batch in batches))
    texts = {
        layout.name(column): list(chain.from_iterable(batch.texts[position] for batch in batches))
        for position, column in enumerate(layout.texts)
    }
    return Report(names, np.concatenate([batch.matrix for batch in batches]), layout.features, texts)


def chosen_column(headings: Sequence[str], options: Options) -> int | None:
    """The column that the user asks for. For a query, it is the one that the index was built from, if it is here."""
    wanted = options.column or options.remembered("column")
    found = [i for i, heading in enumerate(headings) if heading == wanted]
    found = found or [i for i, heading in enumerate(headings) if wanted and heading.lower() == wanted.lower()]
    if options.column and not found:
        raise InputError(f"It has no column {wanted!r:.60}. Its headings are {listed(headings, 12)}.")
    return found[0] if found else None


def _value_columns(match: Match, source: Source, options: Options) -> tuple[list[int], list[str] | None]:
    """The columns of counts, and the samples' names if the headings hold them."""
    layout, headings = match.layout, match.headings
    kept = [column for column, heading in enumerate(headings) if heading not in options.skip_columns]
    chosen = chosen_column(headings, options)
    if layout.value == OTHER_COLUMNS:
        others = [column for column in kept if column >= match.fixed]
        values = [chosen] if chosen is not None else [column for column in others if not _is_text(match, column)]
        if left := [headings[column] for column in kept[1:] if column not in values]:
            source.note(f"Left out the columns that are not read as samples: {listed(left, 8)}.")
        samples = [headings[column] for column in values]
    else:
        found = {column: named for column in kept if (named := re.fullmatch(layout.value, headings[column], re.I))}
        values = [chosen] if chosen is not None else list(found)
        samples = [named[1] for named in found.values() if named.lastindex] if chosen is None else []
        if values:
            read = f"column {headings[values[0]]!r}" if len(values) == 1 else f"columns like {headings[values[0]]!r}"
            source.note(f"Read the {read}, and no other numbers. {flag('column', 'HEADING')} picks another.")
    if not values:
        raise InputError(f"It has no column of counts. Its headings are {listed(headings, 12)}.")
    return values, samples or None


def _is_text(match: Match, column: int) -> bool:
    words = sum(is_word(row.cell(column)) for row in match.body)
    numbers = sum(is_number(row.cell(column)) for row in match.body)
    return (words > 0 and numbers <= words // 10) or bool(ABOUT_FEATURE.fullmatch(match.headings[column]))


def _matches(pattern: str, heading: str) -> bool:
    return re.fullmatch(pattern, heading, re.IGNORECASE) is not None
