"""The steps of `infoindex demo`, on real data that every machine has: the source of Python's standard library.

Each word of that text becomes a distribution: how often each of some common words occurs near it. Words that are used
alike have similar distributions, so a reader can judge the neighbours. The rows go the whole way: feature map, PCA,
HNSW graph and exact re-ranking.
"""

import re
import sysconfig
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.errors import InputError
from infoindex.evaluation.measures import speed
from infoindex.index import Index
from infoindex.support import progress

MIN_COUNT = 5  # A rarer word has too little context to compare.
STOP_WORDS = 50  # The commonest words, such as "the" and "self", occur near everything and are not features.
FEATURES = 256  # The next commonest words are the features.
WINDOW = 20  # They are counted up to this many words before and after.
DIM = 128
RECALLS = (0.95, 0.99)  # The index is built for the first, and searched for each.
QUERIES = 300
K = 10
EXAMPLE_WORDS = ("monday", "red", "socket", "utc", "cookie")
SHOWN = 5

_WORD = re.compile(r"[A-Z]?[a-z]{2,}|[A-Z]{2,}(?![a-z])")  # splits snake_case and CamelCase
# Tests and tools, which some installations lack, and tables of code pages.
_LEFT_OUT = {"test", "tests", "site-packages", "dist-packages", "idlelib", "lib2to3", "encodings", "turtledemo"}


class Measurement(NamedTuple):
    """One way to search. `effort` is None if the search is exact, and `target` is None if that was asked for."""

    target: float | None
    effort: int | None
    recall: float
    queries_per_second: float


def library_words(library: Path | None = None) -> list[str]:
    """The words of the standard library's code and comments, in order and in lower case. Nothing is imported."""
    library = library or Path(sysconfig.get_path("stdlib"))
    with progress.task("Reading the standard library"):
        words = [word.lower() for path in _sources(library) for word in _WORD.findall(path.read_text("latin-1"))]
    if len(set(words)) < STOP_WORDS + FEATURES + QUERIES:
        raise InputError(f"The demo reads Python's own source, and {library} lacks it. Try `infoindex build --help`.")
    return words


def context_counts(words: list[str]) -> Corpus:
    """A row for each word, with the counts of the feature words that occur within `WINDOW` places of it."""
    vocabulary = [word for word, count in Counter(words).most_common() if count >= MIN_COUNT]
    ranks = {word: rank for rank, word in enumerate(vocabulary)}
    text = np.array([ranks[word] for word in words if word in ranks])
    places = np.flatnonzero((text >= STOP_WORDS) & (text < STOP_WORDS + FEATURES))
    counts = np.zeros((len(vocabulary), FEATURES), np.int64)
    for offset in (*range(-WINDOW, 0), *range(1, WINDOW + 1)):
        inside = places[(places + offset >= 0) & (places + offset < len(text))]
        np.add.at(counts, (text[inside + offset], text[inside] - STOP_WORDS), 1)
    corpus = Corpus(counts, vocabulary, vocabulary[STOP_WORDS : STOP_WORDS + FEATURES], noun="words")
    return _rows(corpus, np.flatnonzero(counts.any(axis=1)))


def split(corpus: Corpus) -> tuple[Corpus, Corpus]:
    """The items to index, and `QUERIES` random words that are kept out of the index to test it."""
    candidates = np.flatnonzero(~np.isin(corpus.ids or [], EXAMPLE_WORDS))
    queries = np.random.default_rng(0).choice(candidates, QUERIES, replace=False)
    return _rows(corpus, np.setdiff1d(np.arange(len(corpus)), queries)), _rows(corpus, queries)


def build(items: Corpus) -> Index:
    """Asks for a graph by name, because on so few items the planner might prefer an exact scan."""
    with progress.task("Building"):
        return Index.build(items, "js", recall=RECALLS[0], method="hnsw", projection="pca", dim=DIM)


def examples(index: Index) -> Iterator[tuple[str, list[tuple[str, float]]]]:
    """Each example word, with its nearest words and their divergences."""
    for word in filter(index.__contains__, EXAMPLE_WORDS):
        ids, values = index.neighbours_of(word, K)
        yield word, list(zip(ids.tolist(), values.tolist(), strict=True))[:SHOWN]


def measurements(index: Index, queries: Corpus) -> list[Measurement]:
    """The recall and speed of exact search, and then of a search for each of `RECALLS`."""

    def measure(target: float | None) -> Measurement:
        recall = index.measure_recall(queries, K, recall=target, exact=target is None)  # This also compiles.
        search = partial(index.search, queries, K, recall=target, exact=target is None, threads=1)
        effort = None if target is None else index.effort_for(target, K)
        return Measurement(target, effort, recall, speed(search, len(queries)))

    with progress.task("Measuring"):
        return [measure(target) for target in (None, *RECALLS)]


def _rows(corpus: Corpus, rows: np.ndarray) -> Corpus:
    return replace(corpus, matrix=corpus.matrix[rows], ids=np.array(corpus.ids)[rows].tolist())


def _sources(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.glob("*")):
        if path.name in _LEFT_OUT or (path.name.startswith("_") and path.name != "__init__.py"):
            continue
        if path.suffix == ".py" and path.is_file():
            yield path
        elif path.name.isidentifier() and path.is_dir():
            yield from _sources(path)
