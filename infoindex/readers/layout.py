"""Works out which columns of a table hold names, numbers, or text that is left out."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from infoindex.errors import InputError
from infoindex.readers.cells import Row, sample
from infoindex.readers.header import Top, find_top, is_name_heading
from infoindex.readers.long import COUNT_HEADING, FEATURE_HEADING
from infoindex.readers.numbers import is_number, is_word
from infoindex.readers.options import Options, flag, listed
from infoindex.readers.source import Source

_ANNOTATION = re.compile(r"(?i)taxonomy|consensus ?lineage|additional_species|description|notes?|comments?")
_TAXON_NUMBER = re.compile(r"(?i)ncbi_tax_id|clade_taxid")  # MetaPhlAn's
_TOTAL = re.compile(r"(?i)(grand |row )?totals?|sum")


class Layout(NamedTuple):
    delimiter: str
    start: int  # the first line of data
    width: int  # no row has a filled cell beyond this
    padded_width: int  # of most rows, with their blank cells
    headings: list[str] | None
    labels: list[int]  # no column, the items' names, or the item and feature of a long table
    values: list[int]

    @property
    def features(self) -> list[str] | None:
        return None if self.headings is None else [self.headings[column] for column in self.values]

    def place(self, line: int, column: int) -> str:
        heading = f" ({self.headings[column][:40]!r})" if self.headings and self.headings[column] else ""
        return f"Line {line:,}, column {column + 1:,}{heading}"


def find_layout(source: Source, options: Options) -> Layout:
    delimiter, rows = sample(source, options)
    if not rows:
        raise InputError("It is empty. Check that it is the right file, and was written in full.")
    top = find_top(rows, source, options)
    headings, width = _headings(top, options)
    columns = _Columns(top.body, headings, width, options)
    labels, values = columns.as_long() or columns.as_wide()
    if not values:
        raise InputError(f"No column is left for the counts. Check {flag('delimiter', 'MARK')} and the other options.")
    padded = Counter(row.width for row in top.body).most_common(1)[0][0]
    layout = Layout(delimiter, top.start, width, max(width, padded), headings, labels, values)
    if top.header is not None and headings is not None:
        if unnamed := [column for column in values if not headings[column]]:
            raise InputError(f"{layout.place(top.header.line, unnamed[0])} has no heading. Name it, or remove it.")
        if len(labels) < 2 and _TOTAL.fullmatch(headings[values[-1]]):
            total = headings[values[-1]]
            source.note(f"The column {total!r} is read like the others. {flag('skip_columns', total)} leaves it out.")
    used = {*labels, *values}
    if left := [c for c in columns.kept if c not in used]:
        names = [headings[column] or column + 1 if headings else column + 1 for column in left]
        source.note(f"Left out the columns that hold no counts: {listed(names)}.")
    return layout


def _headings(top: Top, options: Options) -> tuple[list[str] | None, int]:
    """One heading for each column, and the number of columns."""
    lengths = Counter(len(row.cells) for row in top.body)
    usual = max(lengths, key=lambda length: (lengths[length], length == len(top.body[0].cells)))
    if top.header is None:
        padded = min(row.width for row in top.body)
        return None, max(usual, min(padded, max(lengths)))
    headings = top.header.cells
    if len(headings) == usual - 1 and headings[0] and options.names is not False:
        unnamed_text = top.header.width >= usual and not any(is_number(row.cell(usual - 1)) for row in top.body)
        if options.names or not (unnamed_text or headings[0].lower() in ("id", "sample", "name", "otu id")):
            headings = ["", *headings]  # R names every column but that of the row names
    width = len(headings)
    if not any(is_number(cell) for row in top.body for cell in row.cells[width:]):
        width = max(width, min(top.header.width, max(lengths)), usual)
    return headings + [""] * (width - len(headings)), width


class _Columns:
    """The sampled cells, column by column."""

    def __init__(self, body: list[Row], headings: list[str] | None, width: int, options: Options) -> None:
        self.body, self.headings, self.options = body, headings, options
        skipped = set(options.skip_columns)
        if unknown := sorted(skipped.difference(headings or ())):
            raise InputError(f"It has no column {listed(unknown)} to skip. Its headings are {listed(headings or [])}.")
        self.kept = [c for c in range(width) if self.heading(c) not in skipped and not self.is_padding(c)]
        if not self.kept:
            raise InputError(f"No column is left. Name fewer in {flag('skip_columns', 'HEADING')}.")

    def heading(self, column: int) -> str | None:
        return None if self.headings is None else self.headings[column]

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.body]

    def is_padding(self, column: int) -> bool:
        return column == 0 and not self.heading(column) and not any(self.cells(column))

    def is_text(self, column: int, share: float = 0.9) -> bool:
        """Whether over `share` of the column is words. A column of counts with a bad cell is not."""
        heading, cells = self.heading(column) or "", self.cells(column)
        words, numbers = sum(map(is_word, cells)), sum(map(is_number, cells))
        if _TAXON_NUMBER.fullmatch(heading) or (_ANNOTATION.fullmatch(heading) and (words or not numbers)):
            return True
        return words > share * (words + numbers)

    def as_long(self) -> tuple[list[int], list[int]] | None:
        """The columns of item, feature and count, if it is such a table."""
        columns = self.kept[1:] if len(self.kept) == 4 and self.is_row_number(self.kept[0]) else self.kept
        if len(columns) == 3 and self.is_text(columns[2]) and COUNT_HEADING.fullmatch(self.heading(columns[1]) or ""):
            columns = [columns[0], columns[2], columns[1]] if self.repeats(columns[0]) else columns
        if self.options.format == "long":
            if len(columns) != 3:
                raise InputError(
                    f"A long table has three columns (item, feature, count), and this has {len(columns):,}. "
                    f"Leave out the others with {flag('skip_columns', 'HEADING')}."
                )
        elif len(columns) != 3 or self.options.format or not self._looks_long(*columns):
            return None
        return columns[:2], columns[2:]

    def _looks_long(self, item: int, feature: int, count: int) -> bool:
        if self.is_text(count) or self.options.names is False:
            return False
        if self.is_text(feature, 0.5):
            return not _TAXON_NUMBER.fullmatch(self.heading(feature) or "")
        named = COUNT_HEADING.fullmatch(self.heading(count) or "")
        if COUNT_HEADING.fullmatch(self.heading(feature) or ""):
            return False
        return bool(named and (FEATURE_HEADING.fullmatch(self.heading(feature) or "") or self.repeats(item)))

    def as_wide(self) -> tuple[list[int], list[int]]:
        """The column of names, if any, and those of counts. Text may stand before and after the counts."""
        labels = self.kept[:1] if self.holds_names(self.kept[0]) else []
        first, last = len(labels), len(self.kept)
        while last > first and self.is_text(self.kept[last - 1]):
            last -= 1
        while labels and first < last and self.is_text(self.kept[first]):
            first += 1
        if self.options.names is None and (not labels or self.is_row_number(labels[0])):
            others = self.kept[len(labels) : first] + self.kept[last:]
            better = [c for c in others if self.heading(c) and is_name_heading(self.heading(c) or "")]
            labels = [c for c in better or self.kept[1:first] if not self.repeats(c)][:1] or labels
        return labels, self.kept[first:last]

    def holds_names(self, column: int) -> bool:
        if self.options.names is not None:
            return self.options.names
        heading, cells = self.heading(column), self.cells(column)
        if heading == "" or self.is_text(column, 0.5) or any(re.fullmatch(r"0\d+", cell) for cell in cells):
            return True
        if len(self.kept) == 1:
            return False
        headed = heading is not None and is_name_heading(heading)
        if headed and (not self.repeats(column) or heading.lower() == "id" or any(map(is_word, cells))):
            return True
        if headed or self._rises(cells):
            raise InputError(
                f"Its first column{f' ({heading[:40]!r})' if heading else ''} may hold counts or the items' names. "
                f"Say which with {flag('names', False)} or {flag('names')}; for rows of item, feature and count, "
                f"give {flag('format', 'long')}."
            )
        return False

    def repeats(self, column: int) -> bool:
        return len(set(self.cells(column))) < len(self.body)

    def is_row_number(self, column: int) -> bool:
        """Whether it is the unnamed numbering that R and pandas write."""
        return self.heading(column) == "" and all(map(str.isdigit, self.cells(column)))

    @staticmethod
    def _rises(cells: list[str]) -> bool:
        """Whether whole numbers rise so steadily that chance can hardly be the cause."""
        if not all(cell.isascii() and cell.isdigit() and len(cell) < 19 for cell in cells):
            return False
        steps = {second - first for first, second in pairwise(map(int, cells))}
        return (steps == {1} and len(cells) >= 5) or (len(cells) >= 10 and min(steps) > 0)
