"""One sample as a list of names and counts: any two such columns, one column of any table, or `uniq -c`'s output."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.frames.headings import COUNT, FEATURE, FEATURE_ROWS, is_name_heading
from infoindex.data.frames.totals import without_totals
from infoindex.data.numerals import is_number, is_word
from infoindex.errors import InputError
from infoindex.readers import decoding
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces, concatenated, transposed
from infoindex.readers.reports.layouts import chosen_column
from infoindex.readers.reports.samples import as_samples, sample_name
from infoindex.readers.source import Source
from infoindex.readers.tables import cells, parser
from infoindex.readers.tables.cells import Row
from infoindex.readers.tables.columns import Columns
from infoindex.readers.tables.header import find_start
from infoindex.readers.tables.layout import Layout, find_headings
from infoindex.support.messages import WARNING, flag, listed

_UNIQ_LINE = re.compile(r"[ \t]*([0-9]+)(?:[ \t](.*))?")
_UNIQ_WIDTHS = (7, 4)  # of the count, as GNU and BSD print it
_RANK_HEADING = re.compile(r"(?i)(tax(on|onomy|onomic)?[ _.]?)?(rank|level|lvl)")


def is_uniq(source: Source, options: Options) -> bool:
    """Looks for counts that are right-aligned as `uniq -c` prints them, each followed by one space and a name."""
    if options.items or options.delimiter or options.header or options.names is not None:
        return False
    chunks = decoding.first_chunks(source, options)
    lines = (
        [line for line in chunks[0].data[:4096].decode(errors="ignore").split("\n")[:-1] if line.strip()]
        if chunks
        else []
    )
    found = list(filter(None, map(_UNIQ_LINE.fullmatch, lines)))
    if not found or len(found) < len(lines) or not any(line.startswith(" ") for line in lines):
        return False
    names = [(match[2] or "").split() for match in found]
    widths = [w for w in _UNIQ_WIDTHS if all(match.end(1) == max(w, len(match[1])) for match in found)]
    if len(found) > 2 and [int(match[1]) for match in found] == list(range(1, len(found) + 1)):
        return False  # numbered lines
    if not widths or all((match[2] or "").startswith(" ") for match in found):
        return False
    if all(name and all(map(is_number, name)) for name in names):  # it could be a table of numbers in fixed columns
        return widths[0] == _UNIQ_WIDTHS[0] and all(len(name) == 1 for name in names)
    return widths[0] == _UNIQ_WIDTHS[0] or not all(len(name) > 1 and is_number(name[-1]) for name in names)


def parse_uniq(source: Source, options: Options) -> Pieces:
    counts: Counter[str] = Counter()
    lines = 0
    for number, line in decoding.lines(source, options):
        if number <= options.skip_lines:
            continue
        if (match := _UNIQ_LINE.fullmatch(line)) is None or len(match[1]) > 18:
            raise InputError(f"Line {number:,} is {line[:40]!r}, but must be a count and a name. Correct it.")
        counts[(match[2] or "").strip()] += int(match[1])
        lines += 1
    if len(counts) < lines:
        source.note("The counts of a name that is on several lines are added up.")
    if counts.pop("", 0):
        source.note("Left out the count of blank lines.")
    table = Corpus(np.array(list(counts.values()), np.float64).reshape(-1, 1), list(counts))
    if list(counts)[-1:] == ["total"]:  # `wc` prints the same form, and ends with the sum
        table = concatenated(without_totals([table], source.note))
    yield as_samples(list(map(str, table.ids or ())), table.matrix, [sample_name(source.name)], options)


def is_counts(source: Source, options: Options) -> bool:
    """Whether the user names a column, or the file has just a column of names and a column of numbers."""
    if options.items is not None or options.names is False:
        return False
    if options.column is not None:
        return True
    rows = [row for row in cells.sample(source, options).rows if not row.is_title]
    if any(options.remembered("column") in row.cells for row in cells.sample(source, options).rows[:10]):
        return True
    if _has_row_numbers(rows):
        rows = [row._replace(cells=row.cells[-2:]) for row in rows]
    data = [row.cells for row in rows if any(map(is_number, row.cells))]
    if not data or 10 * sum(len(found) != 2 for found in data) > len(data) or options.skip_columns:
        return False
    heading = next((row.cells for row in rows if len(row.cells) == 2 and all(map(is_word, row.cells))), ["", ""])
    is_counted = bool(COUNT.fullmatch(heading[1])) and not COUNT.fullmatch(heading[0])
    if len(data) == 1 and heading[0] and is_name_heading(heading[0]) and not FEATURE.fullmatch(heading[0]):
        return is_counted  # otherwise it is an item that lists only one of its features
    if options.names or (is_counted and (is_name_heading(heading[0]) or FEATURE.fullmatch(heading[0]))):
        return True
    pairs = [found for found in data if len(found) == 2]
    return any(2 * sum(is_word(pair[column]) for pair in pairs) > len(pairs) for column in (0, 1))


def _has_row_numbers(rows: list[Row]) -> bool:
    """Whether R or pandas has put its unnamed numbering before two columns."""
    is_headed = bool(rows) and len(rows[0].cells) > 1 and rows[0].cells[:-2] in ([], [""])
    return is_headed and all(len(row.cells) == 3 and row.cells[0].isdigit() for row in rows[1:]) and len(rows) > 1


def parse_counts(source: Source, options: Options) -> Pieces:
    sample = cells.sample(source, options)
    top = find_start(sample, source, options)
    headings, width = find_headings(top, source, options)
    columns = Columns(top.body, headings, width, options)
    if len(columns.kept) > 2 and columns.is_row_number(columns.kept[0]):
        del columns.kept[0]
    texts = [column for column in columns.kept if columns.is_text(column, 0.5)]
    value = chosen_column(headings or (), options)
    if value is None:
        value = _only_counts(columns, texts)
    others = [column for column in columns.kept if column != value]
    if not others:
        raise InputError(
            f"It has no column of names. To read its numbers as one item, give {flag('items', 'columns')}."
        )
    named = [column for column in texts if column != value and _names_features(columns.heading(column) or "")]
    name = (named or [column for column in texts if column != value] or others)[0]
    padded = max(width, min(row.width for row in top.body))
    texts = [column for column in texts if column not in (name, value)]
    layout = Layout(sample.delimiter, top.start, width, padded, headings, [name], [value], texts)
    source.note(f"Read as one sample, with names in {layout.name(name)!r} and counts in {layout.name(value)!r}.")
    for column in texts:
        if _RANK_HEADING.fullmatch(layout.name(column)) and len(ranks := sorted(set(columns.cells(column)))) > 1:
            source.note(
                f"{WARNING}Rows of several ranks are read alike: {listed(ranks)}. If a taxon's count includes those "
                "below it, keep only one rank in the file."
            )
    table = transposed(parser.feature_rows(source, options, layout))
    corpus = as_samples(table.features or [], table.matrix.T, [sample_name(source.name)], options, table.feature_labels)
    yield replace(corpus, counting=options.report_counting())


def _only_counts(columns: Columns, texts: list[int]) -> int:
    numeric = [column for column in columns.kept if column not in texts]
    if len(numeric) == len(columns.kept) == 2:  # numbered features
        return numeric[0] if columns.is_headed(numeric[0], COUNT) else numeric[1]
    if len(numeric) != 1:
        raise InputError(
            f"It has {len(numeric):,} columns of numbers, and a sample needs one. Choose with "
            f"{flag('column', 'HEADING')}."
        )
    return numeric[0]


def _names_features(heading: str) -> bool:
    return bool(FEATURE.fullmatch(heading) or FEATURE_ROWS.fullmatch(heading) or heading.lower().endswith("name"))
