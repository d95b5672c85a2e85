"""Reads a file of item metadata or of feature labels: delimited text, a spreadsheet, Parquet or a QIIME 2 taxonomy.

Text files follow QIIME 2's metadata format wherever they use it: lines that start with # are comments, the row
`#q2:types` declares each column to be categorical or numeric, and the row `#q2:missing` names the words that mean
"missing". Any table with a header row and a column of ids will do, though.
"""

import csv
import os
import re
import warnings
from collections import Counter
from functools import partial
from typing import Any

from infoindex.data.metadata import Metadata
from infoindex.data.metadata.cells import is_archive_missing, means_missing, parse_column, parse_number
from infoindex.data.metadata.column import Column
from infoindex.data.metadata.joining import Annotations
from infoindex.data.metadata.labels import labels_table
from infoindex.data.metadata.table import INDEX, Table, by_heading, is_id_heading, likeliest_ids_first
from infoindex.errors import InputError, require
from infoindex.readers import decoding, limits
from infoindex.readers.options import Options
from infoindex.readers.source import Source, opened, zip_members
from infoindex.readers.tables import cells, spreadsheets
from infoindex.readers.tables.cells import Row
from infoindex.support.messages import listed

_DELIMITERS = ("\t", ";", ",", "|")  # where two fit equally well, the earlier one wins
_SAMPLE_LINES = 50  # from which the delimiter is chosen
_LINEAGE = re.compile(r"([dk]|D_0)__[^\t,]*|Unassigned|")
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9][0-9]{0,2}[,.][0-9]{3}")
_GROUPED_DIGITS = re.compile(r"[-+]?[1-9][0-9]{0,2}([,.'\s][0-9]{3})+([,.][0-9]+)?")


def load_annotations(metadata: Any, feature_labels: Any) -> Annotations:
    """The arguments `metadata=` and `feature_labels=`, each a path, a frame, a dict or None, ready to be joined."""
    if metadata is not None:
        metadata = read_table(metadata) if _is_file(metadata) else Table.of(metadata, "metadata")
    if feature_labels is not None:
        is_file = _is_file(feature_labels)
        feature_labels = read_table(feature_labels, are_labels=True) if is_file else labels_table(feature_labels)
    return Annotations(metadata, feature_labels)


def read_table(path: Any, are_labels: bool = False) -> Table:
    """The table in a file. With `are_labels`, a file with one column is a list of labels, in the features' order."""
    with opened(path) as source:
        if source.path.is_dir():
            raise InputError("It is a folder. Give a file that holds one table.")
        if source.head.startswith(b"PAR1"):
            return _read_parquet(source)
        text, options = _as_text(source), Options()
        lines = decoding.first_lines(text, options)
        is_lineage_list = are_labels and all(map(_LINEAGE.fullmatch, lines))  # whose semicolons separate no cells
        delimiter = "\t" if is_lineage_list else _delimiter(lines)
        rows = list(cells.rows(text, options, delimiter, 1))
        if not rows:
            raise InputError("It is empty. Give a table with a header row and a column of ids.")
        if all(len(row.cells) == 1 for row in rows):
            if are_labels:
                return labels_table([row.cells[0] for row in rows])._replace(name=source.name)
            raise InputError("It has only one column. Give ids and metadata, separated by tabs, commas or semicolons.")
        return _table(source.name, rows, delimiter)


def _is_file(given: Any) -> bool:
    return isinstance(given, str | bytes | os.PathLike) or (hasattr(given, "read") and not hasattr(given, "shape"))


def _read_parquet(source: Source) -> Table:
    parquet = require("pyarrow.parquet", "tables", "Reading Parquet")
    with limits.parsing("a Parquet file"):
        frame = parquet.read_table(source.plain)
        frame = _with_index_first(frame)
    return Table.of(frame, "metadata")._replace(name=source.name)


def _with_index_first(frame: Any) -> Any:
    """pandas saves its index as the last column, or as no column at all if it is a range of numbers."""
    index = ((frame.schema.pandas_metadata or {}).get("index_columns") or [None])[0]
    if isinstance(index, dict):
        numbers = range(index["start"], index["stop"], index["step"])
        is_usable = len(numbers) == frame.num_rows and index["name"] not in frame.column_names
        return frame.add_column(0, str(index["name"] or INDEX), [list(numbers)]) if is_usable else frame
    if index not in frame.column_names:
        return frame
    return frame.drop_columns(index).add_column(0, INDEX if index == "__index_level_0__" else index, frame[index])


def _as_text(source: Source) -> Source:
    """The file itself, or the table inside a workbook or a QIIME 2 artifact."""
    if spreadsheets.recognise(source, Options()):
        return spreadsheets.as_text(source, Options())
    if members := zip_members(source):
        tables = [name for name in members if re.fullmatch(r"[^/]+/data/[^/]+\.tsv", name)]
        if len(tables) != 1:
            raise InputError("This archive does not hold one table. Give a QIIME 2 taxonomy, or a table as text.")
        with limits.parsing("a QIIME 2 artifact"), limits.open_zip(source.plain) as archive:
            limits.check_unpacked(archive.getinfo(tables[0]).file_size, source.size)
            return source.spooled([archive.read(tables[0])])
    if source.head.startswith(b"\x89HDF"):
        raise InputError("It is an HDF5 file, not a table. Give a table as text, a spreadsheet or a QIIME 2 taxonomy.")
    return source


def _delimiter(lines: list[str]) -> str:
    """The delimiter that cuts the most lines into the same number of cells. Lineages and prose contain the others."""
    if lines and (stated := re.fullmatch(r'(?i)"?sep=([,;|\t])"?', lines[0])):  # Excel's hint
        return stated[1]
    body = [line for line in lines if line.strip() and not line.startswith("#")][:_SAMPLE_LINES]
    if 2 * sum("\t" in line for line in body) > len(body):  # rows may be cut short, but text never holds tabs
        return "\t"

    def agreement(delimiter: str) -> tuple[int, int]:
        widths = Counter(len(next(csv.reader([line], delimiter=delimiter))) for line in body)
        return max(((count, width) for width, count in widths.items() if width > 1), default=(0, 0))

    best = max(_DELIMITERS, key=lambda delimiter: agreement(delimiter)[0])
    return best if 2 * agreement(best)[0] > len(body) else "\t" if len(body) > 1 and not agreement(best)[0] else best


def _table(name: str, rows: list[Row], delimiter: str) -> Table:
    first = _header_position(rows)
    header, below = rows[first], rows[first + 1 :]
    directives = {row.cells[0].lower(): row for row in below if row.cells[0].lower().startswith("#q2:")}
    body = [row for row in below if not row.is_comment and row.cells != header.cells]
    if not body:
        raise InputError("It has a header but no rows. Give a row for each id.")
    headings = header.cells
    if all(row.width == header.width + 1 for row in body) and _has_row_names(header, body):
        headings = [INDEX, *headings]  # R's write.table gives the row names no heading
    if overlong := next((row for row in body if len(row.cells) > len(headings)), None):
        raise InputError(
            f"Line {overlong.line:,} has {len(overlong.cells)} cells, but the header on line {header.line:,} has "
            f"{len(headings)}. Name every column, and put quotes around a cell that holds {delimiter!r}."
        )
    written: list[tuple[str, list[str]]] = []
    columns = {}
    for position, heading in enumerate(headings):
        column = [row.cell(position) for row in body]
        if not heading and not any(column):
            continue
        if not heading and written:
            raise InputError(f"Column {position + 1} has no heading on line {header.line:,}. Name it, or remove it.")
        declared = {key: row.cell(position).lower() if position else "" for key, row in directives.items()}
        written.append((heading, column))
        columns[heading] = _typed(heading, column, declared, delimiter, body)
        is_guessed = position and not is_id_heading(heading) and declared.get("#q2:types") != "categorical"
        if is_guessed and (doubt := _doubt(columns[heading], column, delimiter)):
            warnings.warn(f"The column {heading!r:.60} of {name} {doubt}", stacklevel=2)
    texts = by_heading(written)
    id_columns = {heading: partial(texts.__getitem__, heading) for heading in likeliest_ids_first(list(texts))}
    return Table(name, Metadata(len(body), columns), id_columns)


def _header_position(rows: list[Row]) -> int:
    """The header is the first row that is about as wide as the table. Above it may stand titles and comments."""
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    usual = widths.most_common(1)[0][0]
    for position, row in enumerate(rows):
        is_wide = len(row.cells) > 1 and sum(map(bool, row.cells)) >= min(usual - 1, usual / 2 + 1)
        if (len(row.cells) > 1 and is_id_heading(row.cells[0])) or (is_wide and not row.is_comment):
            return position
    raise InputError("It has no header row. Start it with a row that names the columns.")


def _has_row_names(header: Row, body: list[Row]) -> bool:
    """Whether every row has one cell more than the header, rather than just a delimiter at its end."""
    return not is_id_heading(header.cells[0]) and any(len(row.cells) > len(header.cells) for row in body)


def _typed(heading: str, column: list[str], declared: dict[str, str], delimiter: str, body: list[Row]) -> Column:
    """The column in the type that the directives declare, or else in the type that its cells have."""
    kind = declared.get("#q2:types", "")
    if kind not in ("", "categorical", "numeric"):
        raise InputError(f"#q2:types calls the column {heading!r:.60} {kind!r:.40}. Write categorical or numeric.")
    if declared.get("#q2:missing") == "insdc:missing":
        column = ["" if is_archive_missing(cell) else cell for cell in column]
    if kind == "categorical":
        return Column.of(column)
    decimal = _decimal_mark(column, delimiter, kind == "numeric")
    typed = parse_column(column, decimal, numeric=kind == "numeric")
    if kind == "numeric" and len(typed.values) and not typed.numeric:
        cells_and_rows = zip(column, body, strict=True)
        cell, row = next((c, r) for c, r in cells_and_rows if not means_missing(c) and parse_number(c, decimal) is None)
        raise InputError(
            f"#q2:types calls the column {heading!r:.60} numeric, but line {row.line:,} holds {listed([cell])}. "
            "Write a plain number or leave the cell blank, or call the column categorical."
        )
    return typed


def _doubt(typed: Column, column: list[str], delimiter: str) -> str | None:
    """The end of a warning, if the column may not have been read as its author meant."""
    if typed.kind == "real" and delimiter == ";":
        with_point = [cell for cell in column if "." in cell and not means_missing(cell)]
        if with_point and all(map(_THOUSANDS_OR_DECIMAL.fullmatch, with_point)):
            return f"was read with a decimal point, as in {with_point[0]}. If the points mark thousands, remove them."
    if typed.kind != "text":
        return None
    filled = [cell for cell in typed.values.tolist() if not means_missing(cell)]
    others = [cell for cell in filled if parse_number(cell, _decimal_mark([cell], delimiter, False)) is None]
    words = [cell for cell in others if not _GROUPED_DIGITS.fullmatch(cell)]
    has_codes = any(re.match("0[0-9]", cell) for cell in filled)  # such as 007, which is text in any case
    if others and 2 * len(words) < len(filled) and not has_codes:
        return (
            f"is mostly numbers, but was read as text because of {listed((words or others)[:1])}. To compare or "
            "average it, write only plain numbers such as 1250.5, and leave missing ones blank."
        )
    return None


def _decimal_mark(column: list[str], delimiter: str, is_numeric: bool) -> str:
    """A comma, if the column is written as a spreadsheet does where that is the decimal mark.

    Elsewhere 1,2 may be a list and 1,234 a thousand, so such a column stays text.
    """
    with_comma = [cell for cell in column if "," in cell]
    if not with_comma or any("." in cell and not means_missing(cell) for cell in column):
        return "."
    is_ambiguous = all(map(_THOUSANDS_OR_DECIMAL.fullmatch, with_comma))
    return "," if (delimiter == ";" or is_numeric) and not is_ambiguous else "."
