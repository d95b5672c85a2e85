"""Tells a table's columns of names, of counts and of other text apart, by their headings and first cells."""

import re
from itertools import pairwise

from infoindex.data.frames.covariates import EDGE, find_covariates
from infoindex.data.frames.headings import ABOUT_FEATURE, ANNOTATION, COUNT, FEATURE, ID, TAXON_NUMBER, is_name_heading
from infoindex.data.numerals import is_number, is_word
from infoindex.errors import InputError
from infoindex.readers.options import Options
from infoindex.readers.tables.cells import Row
from infoindex.support.messages import flag, listed


class Columns:
    """The first rows of a table, column by column. Columns are given by their numbers."""

    def __init__(self, body: list[Row], headings: list[str] | None, width: int, options: Options) -> None:
        self.body, self.headings, self.options = body, headings, options
        skipped = set(options.skip_columns)
        if unknown := sorted(skipped.difference(headings or ())):
            raise InputError(f"It has no column {listed(unknown)} to skip. Its headings are {listed(headings or [])}.")
        self.kept = [c for c in range(width) if self.heading(c) not in skipped and not self.is_padding(c)]
        if unknown := sorted(set(options.keep_columns).difference(headings or ())):
            raise InputError(f"It has no column {listed(unknown)} to keep. Its headings are {listed(headings or [])}.")
        self.skipped = [c for c in range(width) if self.heading(c) in skipped]
        if not self.kept:
            raise InputError(f"No column is left. Name fewer in {flag('skip_columns', 'HEADING')}.")

    def heading(self, column: int) -> str | None:
        return None if self.headings is None else self.headings[column]

    def is_headed(self, column: int, pattern: re.Pattern[str]) -> bool:
        return pattern.fullmatch(self.heading(column) or "") is not None

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.body]

    def is_padding(self, column: int) -> bool:
        return column == 0 and not self.heading(column) and not any(self.cells(column))

    def is_text(self, column: int, share: float = 0.9) -> bool:
        """Whether over `share` of the column is words. A column of counts with a bad cell is not."""
        heading, cells = self.heading(column) or "", self.cells(column)
        words, numbers = sum(map(is_word, cells)), sum(map(is_number, cells))
        if TAXON_NUMBER.fullmatch(heading) or (ANNOTATION.fullmatch(heading) and (words or not numbers)):
            return True
        if heading and is_name_heading(heading) and (words or (ID.fullmatch(heading) and not self.repeats(column))):
            return True
        return words > share * (words + numbers)

    def as_long(self) -> tuple[list[int], list[int]] | None:
        """For a long table, the columns of the item and the feature, and the column of the count. Otherwise None."""
        columns = self.kept[1:] if len(self.kept) == 4 and self.is_row_number(self.kept[0]) else self.kept
        if len(columns) != 3 and self.options.format == "long":
            raise InputError(
                f"A long table has three columns (item, feature, count), and this has {len(columns):,}. "
                f"Leave out the others with {flag('skip_columns', 'HEADING')}."
            )
        if len(columns) != 3 or self.options.format not in (None, "long"):
            return None
        counts = [column for column in columns if self.is_headed(column, COUNT)]
        if len(counts) == 1 and (counts[0] == columns[0] or self.repeats(columns[0])):
            columns = [column for column in columns if column != counts[0]] + counts
        item, feature, count = columns
        if self.options.format is None and not self._looks_long(item, feature, count):
            return None
        swapped = self.is_headed(item, FEATURE) and not self.is_headed(feature, FEATURE)
        return [feature, item] if swapped and self.options.items is None else [item, feature], [count]

    def _looks_long(self, item: int, feature: int, count: int) -> bool:
        if self.is_text(count) or self.options.names is False:
            return False
        if self.is_text(feature, 0.5) and (self.repeats(item) or any(map(is_word, self.cells(feature)))):
            return not self.is_headed(feature, TAXON_NUMBER) and not self.is_row_number(item)
        if self.is_headed(count, COUNT) and not self.is_headed(feature, COUNT):
            named = self.is_headed(feature, FEATURE) or is_name_heading(self.heading(item) or "")
            return named and (self.is_headed(feature, FEATURE) or self.repeats(item))
        places = [(row.cell(item), row.cell(feature)) for row in self.body]
        if self.headings is None and len(places) >= 10 and all(a.isdigit() and b.isdigit() for a, b in places):
            order = [(len(a), a) for a, _ in places]
            if order == sorted(order) and len(set(order)) <= len(places) // 2 and len(set(places)) == len(places):
                raise InputError(
                    "Its rows may be items with three features, or (item, feature, count). "
                    f"Say which with {flag('format', 'table')} or {flag('format', 'long')}."
                )
        return False

    def as_wide(self) -> tuple[list[int], list[int]]:
        """The column of names, if any, and the columns of counts. Text may stand before and after the counts."""
        labels = self.kept[:1] if self.holds_names(self.kept[0]) else []
        covariates = self._covariates(self.kept[len(labels) :])
        first, last = len(labels), len(self.kept)
        while last > first and (self.kept[last - 1] in covariates or self.is_text(self.kept[last - 1])):
            last -= 1
        while first < last and (self.kept[first] in covariates or (labels and self.is_text(self.kept[first]))):
            first += 1
        if self.options.names is None and (not labels or self.is_row_number(labels[0])):
            others = [c for c in self.kept[len(labels) : first] + self.kept[last:] if c not in covariates]
            better = [c for c in others if self.heading(c) and is_name_heading(self.heading(c) or "")]
            leading = [c for c in others if c < self.kept[min(first, len(self.kept) - 1)]]
            labels = [c for c in better or leading if not self.repeats(c)][:1] or labels
        if labels and first > 1 and last - first == 1 and self.repeats(labels[0]) and self.options.items != "columns":
            raise InputError(
                "It looks like a long table with extra columns. Leave out all but item, feature and count with "
                f"{flag('skip_columns', 'HEADING')}."
            )
        return labels, [column for column in self.kept[first:last] if column not in covariates]

    def _covariates(self, columns: list[int]) -> set[int]:
        """Those of `columns` that hold numbers but no counts: an item's age, say, or a gene's length."""
        if self.headings is None:
            return set()
        headings, wanted = self.headings, self.options.keep_columns
        if self.options.items == "columns":
            return {c for c in columns if ABOUT_FEATURE.fullmatch(headings[c]) and headings[c] not in wanted}
        ends = {*columns[:EDGE], *columns[-EDGE:]}
        texts = {c for c in ends if not all(is_number(row.cell(c)) for row in self.body[:3]) and self.is_text(c)}
        numeric = [column for column in columns if column not in texts]
        certain, doubtful = (
            [numeric[i] for i in found if headings[numeric[i]] not in wanted]
            for found in find_covariates([headings[column] for column in numeric])
        )
        beside_text = any(column - 1 in texts or column + 1 in texts for column in doubtful)
        if doubtful and (not beside_text or len(doubtful) == len(numeric)):
            name = headings[doubtful[0]]
            raise InputError(
                f"{listed([headings[column] for column in doubtful])} may be counts, or facts about the items. Give "
                f"{flag('keep_columns', name)} for each column of counts, or {flag('skip_columns', name)} to keep it "
                "as metadata."
            )
        return {*certain, *doubtful}

    def holds_names(self, column: int) -> bool:
        if self.options.names is not None:
            return self.options.names
        heading, cells = self.heading(column), self.cells(column)
        if heading == "" or self.is_text(column, 0.5) or any(re.fullmatch(r"0\d+", cell) for cell in cells):
            return True
        if len(self.kept) == 1:
            return False
        headed = heading is not None and is_name_heading(heading)
        if headed and (not self.repeats(column) or heading in ("id", "ID", "Id") or any(map(is_word, cells))):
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
