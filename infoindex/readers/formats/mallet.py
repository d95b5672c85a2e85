"""MALLET's document-topic files. A line is a number, a name, and all weights or (topic, weight) pairs."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.numerals import is_number
from infoindex.errors import InputError
from infoindex.readers.formats.svmlight import Pairs, numbered_corpus
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces, concatenated
from infoindex.readers.source import Source
from infoindex.readers.tables import cells, delimited
from infoindex.readers.tables.cells import Row
from infoindex.readers.tables.layout import Layout
from infoindex.readers.tables.numbers import Numbers
from infoindex.support.messages import flag

_HEADER = re.compile(r"(?i)#\s*doc\s+(name|source)\s+topic\s+proportion")
_WHOLE = re.compile(r"[0-9]{1,9}")


def recognise(source: Source, options: Options) -> bool:
    """Looks for MALLET's header, or for lines of a rising number, a name and weights that sum to 1."""
    rows = cells.sample(source, options).rows
    if any(_HEADER.match(" ".join(row.cells)) for row in rows[:10]):
        return True
    rows = [row for row in rows if not row.is_title][:20]
    if not rows or options.header or options.names is not None:
        return False
    if not all(len(row.cells) > 3 and _WHOLE.fullmatch(row.cells[0]) for row in rows):
        return False
    if [int(row.cells[0]) - i for i, row in enumerate(rows)] != [int(rows[0].cells[0])] * len(rows):
        return False
    if any(re.match(r"\d[.,]\d", row.cells[1]) and is_number(row.cells[1]) for row in rows):
        return False
    if all(row.cells[1] == "0" for row in rows) and options.width != len(rows[0].cells) - 2:
        return False  # more likely a column of zeros than of names
    step = 2 if _has_pairs(rows) else 1
    if step == 2 and all(map(_lacks_last_weight, rows)):
        return True  # so that `parse` says what is wrong
    weights = [row.cells[1 + step :: step] for row in rows]
    sound = [abs(_total(found) - 1) < 1e-3 and not all(map(str.isdigit, found)) for found in weights]
    return 2 * sum(sound) > len(rows)


def parse(source: Source, options: Options) -> Pieces:
    delimiter, sampled = cells.sample(source, options)
    top = next((row.line for row in sampled[:10] if _HEADER.match(" ".join(row.cells))), 0)
    sampled = [row for row in sampled if row.line > top and not row.is_title]
    if not sampled:
        return
    start = sampled[0].line
    if start > (top or options.skip_lines) + 1:
        source.note(f"Left out the lines above line {start:,}.")
    numbers = Numbers(source, replace(options, decimal=options.decimal or _decimal(sampled)), delimiter)
    counters: list[str] = []
    rows = _documents(cells.rows(source, options, delimiter, start), counters)
    if _has_pairs(sampled):
        corpus = _from_pairs(rows, numbers, options)
    else:
        width = max(len(sampled[0].cells), 3)
        layout = Layout(delimiter, start, width, width, None, [1], list(range(2, width)))
        batches = delimited.by_rows(rows, layout, numbers)
        corpus = concatenated(Corpus(matrix, ids, noun="documents") for (ids,), matrix, *_ in batches)
    if len(set(corpus.ids or ())) < len(corpus) and not options.rename_repeats:
        source.note(f"Its names repeat, so documents go by their numbers. {flag('rename_repeats')} keeps the names.")
        corpus = replace(corpus, ids=counters)
    yield corpus


def _documents(rows: Iterator[Row], counters: list[str]) -> Iterator[Row]:
    for row in rows:
        if not row.is_comment:
            if len(row.cells) < 2 or not _WHOLE.fullmatch(row.cells[0]):
                raise InputError(f"Line {row.line:,} must start with a document's number and name. Correct it.")
            counters.append(row.cells[0])
            yield row


def _has_pairs(rows: list[Row]) -> bool:
    """Whether most lines alternate distinct topic numbers and weights. All weights have a decimal mark or exponent."""
    topics = [row.cells[2::2] for row in rows]
    paired = [all(map(_WHOLE.fullmatch, found)) and len(set(found)) == len(found) for found in topics]
    return 2 * sum(paired) > len(rows) and not all(cell.isdigit() for row in rows for cell in row.cells[2:])


def _lacks_last_weight(row: Row) -> bool:
    """Whether the line ends with a topic, and its weights fall, and leave room for one more that is no larger."""
    weights = [_total([cell]) for cell in row.cells[3::2]]
    are_falling = weights == sorted(weights, reverse=True)
    return len(row.cells) % 2 == 1 and are_falling and -1e-3 < 1 - sum(weights) < weights[-1] + 1e-3


def _decimal(rows: list[Row]) -> str:
    return "," if any("," in cell for row in rows[:20] for cell in row.cells[2:]) else "."


def _total(weights: list[str]) -> float:
    try:
        return sum(float(weight.replace(",", ".")) for weight in weights if is_number(weight))
    except ValueError:
        return 0.0


def _from_pairs(rows: Iterator[Row], numbers: Numbers, options: Options) -> Corpus:
    names, sizes, parts = [], [], []
    while batch := list(islice(rows, 500)):
        for row in batch:
            topics = row.cells[2::2]
            if len(row.cells) % 2 and _WHOLE.fullmatch(row.cells[-1]):
                raise InputError(
                    f"Line {row.line:,} holds MALLET's pairs of a topic and its weight, but the last topic, "
                    f"{row.cells[-1]}, has no weight. Give the whole file, or {flag('format', 'table')} if it is a "
                    "plain table."
                )
            if len(row.cells) % 2 or not all(map(_WHOLE.fullmatch, topics)) or len(set(topics)) < len(topics):
                raise InputError(
                    f"Line {row.line:,} must hold a number, a name, and pairs of a topic and its weight, each topic "
                    "once. Correct it."
                )
            names.append(row.cells[1])
            sizes.append(len(topics))
        parts.append(_numbers(batch, numbers))
    flat = np.concatenate(parts)
    return numbered_corpus(Pairs(np.array(sizes), flat[::2].astype(np.int64), flat[1::2]), "mallet", 0, options, names)


def _numbers(rows: list[Row], numbers: Numbers) -> np.ndarray:
    return numbers.convert([row.cells[2:] for row in rows], lambda i, j: f"Line {rows[i].line:,}, column {j + 3:,}")
