"""Prints tables, TSV, JSON and messages. Results go to stdout, and everything else to stderr.

Ids and feature names come from users' files, so they are escaped: none can act as a terminal control code, a
spreadsheet formula or a cell separator.
"""

import io
import json
import math
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from enum import StrEnum
from typing import Any

from infoindex.support.messages import WARNING

# Control characters, line separators, changes of writing direction and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# What a spreadsheet takes for a formula, or a TSV parser for the start of a quotation.
_NEEDS_ESCAPE = re.compile(r'\s*[=+\-@"]')
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")


class Format(StrEnum):
    table = "table"
    tsv = "tsv"
    json = "json"


def prepare_streams() -> None:
    """Files and pipes get UTF-8 whatever the locale, and a terminal gets escapes for what it cannot show."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # closed by the caller
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


def default_format() -> Format:
    return Format.table if sys.stdout.isatty() else Format.tsv


def say(message: str) -> None:
    """Prints a message on stderr. A closed stderr does not stop the command."""
    with suppress(OSError):
        print(visible(message), file=sys.stderr, flush=True)


def note(sentence: str) -> None:
    say(labelled(sentence))


def labelled(note: str) -> str:
    """One of the library's notes, starting with "Note:" or "Warning:"."""
    return note if note.startswith(WARNING) else f"Note: {note}"


def write(lines: Iterable[str]) -> None:
    """Prints lines on stdout. The caller has escaped them, with `visible`, `table`, `tsv` or `to_json`."""
    sys.stdout.writelines(f"{line}\n" for line in lines)


def visible(text: str) -> str:
    r"""`text` with its control characters spelled out.

    >>> print(visible("red\x1b[31m\n"))
    red\x1b[31m\n
    """
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def line_width() -> int:
    return min(shutil.get_terminal_size((120, 24)).columns, 120)


def paragraph(text: str) -> list[str]:
    """Escapes prose and wraps it to the width of the terminal."""
    return textwrap.wrap(visible(text), line_width(), break_long_words=False, break_on_hyphens=False)


def counted(count: int, noun: str) -> str:
    """A number of things, in words.

    >>> counted(1, "item"), counted(1200, "item")
    ('1 item', '1,200 items')
    """
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def size(count: int) -> str:
    """A number of bytes, in words.

    >>> size(52_400), size(1_234_000_000)
    ('52.4 kB', '1.2 GB')
    """
    unit, name = (1e9, "GB") if count >= 1e9 else (1e6, "MB") if count >= 1e6 else (1e3, "kB")
    return f"{count / unit:,.1f} {name}"


def tsv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    r"""Lines of tab-separated values. Tabs, line ends and a leading formula sign are escaped with a backslash.

    >>> [line.split("\t") for line in tsv(["id", "js"], [["=A1\t", 0.25]])]
    [['id', 'js'], ['\\=A1\\t', '0.25']]
    """
    yield "\t".join(map(tsv_cell, header))
    for row in rows:
        yield "\t".join(map(tsv_cell, row))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], right: Sequence[str] = ()) -> Iterator[str]:
    """Lines of aligned columns. Those named in `right` are right-aligned. No cell is truncated or read as markup.

    >>> print(*table(["id", "count"], [["oak", 7], ["[b]ash", 12]], right=["count"]), sep="\\n")
    id      count
    ──────  ─────
    oak         7
    [b]ash     12
    """
    from rich.cells import cell_len

    cells = [[_table_cell(value) for value in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["─" * width for width in widths])
    for row in cells:
        gaps = (" " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True))
        padded = (
            gap + text if name in right else text + gap for text, gap, name in zip(row, gaps, header, strict=True)
        )
        yield "  ".join(padded).rstrip()


def to_json(value: Any, indent: int | None = None) -> str:
    """Strict JSON in ASCII. JSON has no infinity, so it is written as the string "Infinity".

    >>> to_json({"kl": [0.5, math.inf]})
    '{"kl": [0.5, "Infinity"]}'
    """
    try:
        return json.dumps(value, allow_nan=False, indent=indent)
    except ValueError:
        return json.dumps(json.loads(json.dumps(value), parse_constant=str), indent=indent)


def json_list(values: Iterable[Any]) -> Iterator[str]:
    """The lines of one JSON array, an element to a line."""
    line, comma = "[", ""
    for value in values:
        yield line + comma
        line, comma = f"  {to_json(value)}", ","
    yield from (line, "]")


def tsv_cell(value: Any) -> str:
    """One cell, as `tsv` writes it."""
    if isinstance(value, str):
        text = visible(value.replace("\\", "\\\\"))
        return f"\\{text}" if _NEEDS_ESCAPE.match(text) and not _NUMBER.fullmatch(text) else text
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)


def _table_cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:#.6g}" if math.isfinite(value) and value else f"{value:g}"
    return "" if value is None else visible(str(value))
