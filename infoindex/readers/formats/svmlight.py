"""svmlight and LDA-C: one item a line, as feature:value pairs. Neither states how many features there are."""

import re
from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.sparse import from_entries
from infoindex.errors import InputError
from infoindex.readers import decoding
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces
from infoindex.readers.source import Source, naming
from infoindex.support import checks
from infoindex.support.messages import flag

_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_PAIR = re.compile(rf"\d{{1,10}}+:{_NUMBER}", re.A)
_LINE = re.compile(rf"(?>([^\s:]++)(?:\s++|$))?+(?>(?i:qid):\d++(?:\s++|$))?+((?>{_PAIR.pattern}(?:\s++|$))*+)", re.A)
_STATED_BASE = re.compile(r"# Column indices are (zero|one)-based")  # scikit-learn's comment


class Pairs(NamedTuple):
    sizes: np.ndarray  # of the rows
    features: np.ndarray  # as numbered in the file
    values: np.ndarray


def is_svmlight(source: Source, options: Options) -> bool:
    lines = _opening(source, options)
    return 2 * sum(map(bool, lines)) >= len(lines) and any(line and line[2] for line in lines)


def is_ldac(source: Source, options: Options) -> bool:
    """LDA-C starts a line with its number of pairs, where svmlight has a label."""
    if not is_svmlight(source, options) or source.suffix in (".svm", ".svmlight", ".libsvm"):
        return False
    counted = [line[1] == str(line[2].count(":")) for line in _opening(source, options) if line and line[2]]
    if all(counted) and len(counted) < 5 and (options.counting or {}).get("format") == "svmlight":
        return False  # so few labels may match by chance
    return 2 * sum(counted) > len(counted) or source.suffix in (".ldac", ".lda-c")


def parse_svmlight(source: Source, options: Options) -> Pieces:
    pairs = _pairs(source, options, counted=False)
    source.note("The label at the start of each line is left out.")
    yield numbered_corpus(pairs, "svmlight", _first_index(pairs, source, options), options)


def parse_ldac(source: Source, options: Options) -> Pieces:
    pairs = _pairs(source, options, counted=True)
    words = vocabulary(source, options, int(pairs.features.max(initial=0)) + 1, checks.MAX_WIDTH)
    if words is None:
        yield numbered_corpus(pairs, "ldac", 0, options)
    else:
        yield Corpus(_matrix(pairs, 0, len(words)), features=words, noun="documents")


def numbered_corpus(pairs: Pairs, format: str, first_index: int, options: Options, ids: Any = None) -> Corpus:
    """Rows as wide as their highest feature, or as the `width` option if that is more."""
    width = max(int(pairs.features.max(initial=0)) - first_index + 1, options.width or 1)
    if width > checks.MAX_WIDTH:
        raise InputError(f"It has a feature numbered {pairs.features.max():,}. At most {checks.MAX_WIDTH:,} fit.")
    counting = {"kind": "numbered", "format": format, "first_index": first_index}
    return Corpus(_matrix(pairs, first_index, width), ids, counting=counting, noun="documents")


def vocabulary(source: Source, options: Options, least: int, most: int) -> list[str] | None:
    """The words in the file beside this one, as gensim and the UCI collection name it, if their number fits."""
    name = source.plain_name
    for other in (f"{name}.vocab", name.replace("docword", "vocab")):
        if other != name and (path := source.path.with_name(other)).is_file():
            with naming(other):
                words = [word for _, word in decoding.lines(source.other(path), options)]
            fits = least <= len(words) <= most
            source.note(
                f"The words in {other!r} " + ("name the features." if fits else "do not fit, and are not used.")
            )
            return words if fits else None
    return None


def _matrix(pairs: Pairs, first_index: int, width: int) -> Any:
    rows = np.repeat(np.arange(len(pairs.sizes)), pairs.sizes)
    return from_entries(pairs.values, rows, pairs.features - first_index, (len(pairs.sizes), width))


def _opening(source: Source, options: Options) -> list[re.Match[str] | None]:
    lines = (line.partition("#")[0].strip() for line in decoding.first_lines(source, options)[:30])
    return [_LINE.fullmatch(line) for line in lines if line]


def _pairs(source: Source, options: Options, counted: bool) -> Pairs:
    sizes, numbers = array("q"), array("d")
    for line, label, text in _split(source, options):
        words = text.replace(":", " ").split()
        if counted and label != str(len(words) // 2):
            raise InputError(
                f"Line {line:,} starts with {label[:20]!r}, but has {len(words) // 2:,} pairs. Correct it; "
                f"if that is a label, give {flag('format', 'svmlight')}."
            )
        sizes.append(len(words) // 2)
        numbers.extend(map(float, words))
    flat = np.frombuffer(numbers, np.float64)
    return Pairs(np.frombuffer(sizes, np.int64), flat[::2].astype(np.int64), flat[1::2])


def _split(source: Source, options: Options) -> Iterator[tuple[int, str, str]]:
    for line, whole in decoding.lines(source, options):
        if text := whole.partition("#")[0].rstrip():
            match = _LINE.match(text)
            if match is not None and match.end() == len(text) and (match[2] or _is_label(match[1] or "")):
                yield line, match[1] or "", match[2]
                continue
            end = match.end() if match is not None and match.end() < len(text) else 0
            raise InputError(
                f"Line {line:,}, column {len(text[:end].split()) + 1:,} is {[*text[end:].split(), ''][0][:40]!r}, "
                "but must be feature:value, as in 7:2.5. Correct it."
            )


def _is_label(word: str) -> bool:
    return all(re.fullmatch(_NUMBER, label) for label in word.split(","))


def _first_index(pairs: Pairs, source: Source, options: Options) -> int:
    """svmlight numbers features from 1 and scikit-learn from 0. A query file is never left to a guess."""
    has_zero = bool((pairs.features == 0).any())
    stated = [match[1] for line in decoding.first_lines(source, options) if (match := _STATED_BASE.match(line))]
    first = options.first_index
    if first is None and stated:
        first = ("zero", "one").index(stated[0])
    if first is None and (options.counting or {}).get("format") == "svmlight":
        first = (options.counting or {})["first_index"]
    if first == 1 and has_zero:
        raise InputError(
            f"It has a feature 0, but features are taken to start at 1. Give {flag('first_index', 0)}, "
            "for the corpus as well as for its queries."
        )
    if first is not None or has_zero:
        return first or 0
    if (options.counting or options.width) and pairs.features.max(initial=0) != options.width:
        raise InputError(
            "Its features may be numbered from 0 or from 1, and the index was not built from an svmlight file that "
            f"would tell. Give {flag('first_index', 0)} or {flag('first_index', 1)}."
        )
    source.note(f"There is no feature 0, so features are taken to start at 1. If not, give {flag('first_index', 0)}.")
    return 1
