"""Counts the words of texts: a folder of files, JSON Lines, one text on each line, or a single file."""

import json
import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.counting import check_counting
from infoindex.data.frames.roles import note_on_metadata
from infoindex.data.metadata import Metadata
from infoindex.data.numerals import is_number
from infoindex.data.sparse import from_entries
from infoindex.errors import InputError
from infoindex.readers import decoding, limits
from infoindex.readers.formats import sequences
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces
from infoindex.readers.source import Source, naming
from infoindex.support import progress
from infoindex.support.messages import flag, listed

_COUNTING = {"kind": "words", "version": 1}
_ASCII_WORD = re.compile(r"[a-z0-9]+")
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"  # kana and Han, written without spaces
_TEXT_FIELDS = ("text", "content", "contents", "body", "document", "abstract", "sentence", "passage")
_LONGEST_VALUE = 500  # characters; a longer field is a text of its own, and is not kept as metadata
_ID_FIELDS = ("id", "_id", "doc_id", "docid", "name")


def count_texts(texts: Iterable[str], counting: dict[str, Any] | None = None) -> Corpus:
    """The word counts of each text. With an index's `counting`, as that index counted: words, or k-mers.

    >>> corpus = count_texts(["To be, or not to be", "Be quick"])
    >>> corpus.features, corpus.matrix.toarray().tolist()
    (['be', 'not', 'or', 'quick', 'to'], [[2.0, 1.0, 1.0, 0.0, 2.0], [1.0, 0.0, 0.0, 1.0, 0.0]])
    """
    checked = map(_checked, [texts] if isinstance(texts, str) else texts)
    counting = _COUNTING if counting is None else check_counting(counting)
    if counting["kind"] == "kmers":
        return sequences.count_sequences(list(checked), counting)
    if counting["kind"] != "words":
        raise InputError("The index was not built from text, so it knows no words. Query it with a file of counts.")
    numbers: dict[str, int] = {}
    sizes, columns, counts = array("q"), array("q"), array("q")
    for text in checked:
        found = Counter(words(text))
        sizes.append(len(found))
        columns.extend([numbers.setdefault(word, len(numbers)) for word in found])
        counts.extend(found.values())
    if not numbers:
        raise InputError("There are no words to count. Give text with letters or digits in it.")
    features = sorted(numbers)
    ranks = np.argsort([numbers[word] for word in features])
    matrix = from_entries(counts, np.repeat(np.arange(len(sizes)), sizes), ranks[columns], (len(sizes), len(features)))
    return Corpus(matrix, None, features, dict(_COUNTING), noun="documents")


def words(text: str) -> list[str]:
    """Runs of letters and digits, whatever their case or Unicode form. Changing this needs a new counting version."""
    if text.isascii():
        return _ASCII_WORD.findall(text.lower())
    text = unicodedata.normalize("NFKC", text).casefold().replace("\xad", "")
    return _word_pattern("".join(sorted(c for c in set(text) if unicodedata.category(c)[0] == "M"))).findall(text)


@lru_cache(maxsize=256)
def _word_pattern(marks: str) -> re.Pattern[str]:
    """Python's letters leave out the combining marks, with which Hindi, for one, writes its vowels."""
    letter = rf"[^\W_{_UNSPACED}]"
    return re.compile(rf"(?=\w)[{_UNSPACED}]|{letter}(?>{letter}{f'|[{marks}]' if marks else ''})*+")


def _checked(text: object) -> str:
    if not isinstance(text, str):
        raise InputError(f"Each text must be a string, not {text!r:.40}.")
    return text


def is_text(source: Source, options: Options) -> bool:
    """A folder; or, to query an index of words, a file that is more words than numbers."""
    if source.path.is_dir():
        return True
    if (options.counting or {}).get("kind") != "words":
        return False
    lines = decoding.first_lines(source, options)
    tokens = [token for line in lines[1:] or lines for token in re.split(r'[\s,;"]+', line[:2000]) if token]
    tabular = len(lines) > 1 and all(re.search(r'[\t,;]\s*"?[\d.]+"?$', line) for line in lines[1:])
    return not tabular and 2 * sum(map(is_number, tokens)) < len(tokens)


def parse_text(source: Source, options: Options) -> Pieces:
    if not source.path.is_dir():
        yield replace(count_texts([decoding.whole(source, options)]), ids=[source.plain_name])
        return
    ids: list[str] = []
    corpus = count_texts(_folder_texts(source, options, ids))
    yield replace(corpus, ids=ids)


def _folder_texts(source: Source, options: Options, ids: list[str]) -> Iterator[str]:
    files, others, guessed = source.files(), [], []
    with progress.task("Reading", len(files)) as advance:
        for name, path in files.items():
            file = source.other(path, own_notes=True)
            with naming(name):
                if decoding.is_binary(file):
                    others.append(name)
                else:
                    ids.append(name)
                    yield decoding.whole(file, options)
            guessed += [name] if file.notes else []
            advance(1)
    if not ids:
        raise InputError("It holds no text files. Give a folder of texts, of sequences or from 10x, or a file.")
    if others:
        source.note(f"Left out the files that are not plain text: {listed(others)}.")
    if guessed:
        source.note(f"Guessed the code page of {listed(guessed)}. {flag('encoding', 'NAME')} sets it.")
    if tables := [name for name in ids if name.lower().endswith((".csv", ".tsv", ".mtx", ".json", ".jsonl"))]:
        source.note(f"Counted the words in {listed(tables)}. To read such a file as data, give its own path.")


def parse_lines(source: Source, options: Options) -> Pieces:
    lines = list(decoding.lines(source, options))
    source.note("Each line is a document, and goes by its line number.")
    yield replace(count_texts(text for _, text in lines), ids=[number for number, _ in lines])


def is_json(source: Source, options: Options) -> bool:
    start = "".join(line[:20] for line in decoding.first_lines(source, options)[:3])
    return bool(re.match(r'\{\s*"|\[\s*[\[{"]|\[[\d.]+,', start)) or source.suffix in (".jsonl", ".ndjson")


def parse_json(source: Source, options: Options) -> Pieces:
    ids: list[Any] = []
    others: list[dict[str, Any]] = []
    corpus = count_texts(_json_texts(source, options, ids, others))
    names = (ids if all(type(name) is int for name in ids) else list(map(str, ids))) or None
    yield replace(corpus, ids=names, metadata=_short_fields(others, source))


def _short_fields(records: list[dict[str, Any]], source: Source) -> Metadata:
    """The fields that hold a number or a short text in every record that has them."""
    columns = {key: [record.get(key) for record in records] for key in dict.fromkeys(chain.from_iterable(records))}
    kept = {key: values for key, values in columns.items() if ... not in values}
    if kept:
        source.note(note_on_metadata(list(kept), "fields"))
    if left := [key for key in columns if key not in kept]:
        source.note(f"Left out the fields that hold lists, objects or long texts: {listed(left)}.")
    for key, values in kept.items():
        if any(type(value) is _Real for value in values):
            kept[key] = [float(value) if type(value) is _Real else value for value in values]
    return Metadata.of(kept, len(records))


class _Real(str):
    """A number with a point or an exponent, as it was typed. An id such as 1e5 must keep its spelling."""


def _if_short(value: Any) -> Any:
    """The value, or an ellipsis in place of a list, an object or a long text."""
    return ... if isinstance(value, list | dict) or (isinstance(value, str) and len(value) > _LONGEST_VALUE) else value


def _json_texts(source: Source, options: Options, ids: list[Any], others: list[dict[str, Any]]) -> Iterator[str]:
    """Yields each record's text, and appends its id to `ids` and its other fields to `others`."""
    field = id_field = None
    for where, record in _records(source, options):
        if not isinstance(record, dict):
            raise InputError(f'{where} must be an object such as {{"id": "a", "text": "..."}}. Save numbers as CSV.')
        record = {key.strip().lower(): value for key, value in record.items()}
        if field is None:
            id_field = next((key for key in _ID_FIELDS if key in record), None)
            field = _text_field(record, id_field, source, options)
        if not isinstance(record.get(field), str):
            raise InputError(f"{where} has no text in {field!r}. Add it, or choose with {flag('field', 'NAME')}.")
        if id_field is not None:
            if not isinstance(record.get(id_field), str | int):
                raise InputError(f"{where} has no name or whole number in {id_field!r}, as the first has. Add it.")
            ids.append(record[id_field])
        others.append({key: _if_short(value) for key, value in record.items() if key not in (field, id_field)})
        yield record[field]


def _text_field(record: dict[str, Any], id_field: str | None, source: Source, options: Options) -> str:
    if options.field is not None:
        return options.field.strip().lower()
    texts = [key for key, value in record.items() if type(value) is str and key != id_field]
    usual = [key for key in _TEXT_FIELDS if key in record]
    if not usual and len(texts) != 1:
        raise InputError(
            f"Its fields are {listed(list(record), 10)}. Name the one of text with {flag('field', 'NAME')}."
        )
    field = (usual or texts)[0]
    if others := [key for key in texts if key != field]:
        source.note(f"Counted the words of {field!r}, not of {listed(others)}. {flag('field', 'NAME')} picks another.")
    return field


def _records(source: Source, options: Options) -> Iterator[tuple[str, Any]]:
    first = "".join(decoding.first_lines(source, options)[:1])
    if first == "{" or re.match(r"\[\s*(\{|$)", first):  # one JSON value, over any number of lines
        with limits.parsing("JSON"):
            value = json.loads(decoding.whole(source, options))
        yield from ((f"Record {i:,}", record) for i, record in enumerate(value if type(value) is list else [value], 1))
        return
    for line, text in decoding.lines(source, options):
        try:
            record = json.loads(text, parse_float=_Real, strict=False)
        except (ValueError, RecursionError) as error:
            place = f"Line {line:,}, column {getattr(error, 'colno', 1):,}"
            raise InputError(f"{place} is not JSON: {getattr(error, 'msg', 'too large')}. Correct it.") from None
        yield f"Line {line:,}", record
