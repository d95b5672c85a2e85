"""What `infoindex demo` does, on a real corpus that every machine has: the standard library's docstrings."""

import ast
import sysconfig
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.errors import InputError
from infoindex.evaluation.measures import speed
from infoindex.index import Index
from infoindex.readers.formats.text import count_texts
from infoindex.support import progress

LEAST_WORDS = 12  # a shorter docstring says too little to compare
COMMON_SHARE = 0.1  # a word in more of the docstrings than this, such as "the", says nothing about any of them
EXAMPLE_NAMES = ("gzip.open", "random.Random.gauss", "shutil.copy", "statistics.median")
EXAMPLE_TEXT = "send mail to an SMTP server"
SHOWN = 3
K = 10

_LEFT_OUT = {"test", "tests", "site-packages", "dist-packages", "idlelib", "lib2to3", "encodings", "turtledemo"}


class Example(NamedTuple):
    query: str
    neighbours: list[tuple[str, float]]


class Score(NamedTuple):
    queries: int
    recall: float
    queries_per_second: float


def docstrings(library: Path | None = None) -> dict[str, str]:
    """The distinct docstrings of public modules, classes and functions, by dotted name. Nothing is imported."""
    library = library or Path(sysconfig.get_path("stdlib"))
    paths = list(_sources(library))
    names: dict[str, str] = {}
    with progress.task("Reading the standard library", len(paths)) as advance:
        for path in paths:
            module = ".".join(path.relative_to(library).with_suffix("").parts).removesuffix(".__init__")
            for name, text in _documented(_parsed(path), module):
                if len(text.split()) >= LEAST_WORDS:
                    names.setdefault(text, name)
            advance(1)
    if not names:
        raise InputError(f"The demo reads Python's own source, and {library} has none. Try `infoindex build --help`.")
    return {name: text for text, name in names.items()}


def word_counts(texts: dict[str, str]) -> Corpus:
    """The counts of all but the commonest words."""
    corpus = count_texts(list(texts.values()))
    words, names = np.array(corpus.features, object), np.array(list(texts), object)
    telling = np.flatnonzero((corpus.matrix > 0).sum(axis=0) <= COMMON_SHARE * len(texts))
    matrix = corpus.matrix[:, telling]
    held = np.flatnonzero(matrix.sum(axis=1))
    return replace(
        corpus, matrix=matrix[held], ids=names[held].tolist(), features=words[telling].tolist(), noun="docstrings"
    )


def saved_and_reopened(corpus: Corpus, path: Path) -> Index:
    with progress.task("Building (the first run also compiles)"):
        Index.build(corpus).save(path)
        return Index.open(path)


def examples(index: Index) -> list[Example]:
    """The neighbours of a few stored docstrings, and of a phrase."""
    with progress.task("Searching"):
        found = {name: index.neighbours_of([name], SHOWN) for name in EXAMPLE_NAMES if name in index}
        found[EXAMPLE_TEXT] = index.search(count_texts([EXAMPLE_TEXT]), SHOWN)
    return [
        Example(query, list(zip(ids[0].tolist(), values[0].tolist(), strict=True)))
        for query, (ids, values) in found.items()
    ]


def score(index: Index, texts: dict[str, str]) -> Score:
    """Recall and speed on queries that are not in the index: the first few words of every third docstring."""
    queries = count_texts([" ".join(texts[name].split()[: LEAST_WORDS - 1]) for name in index.ids[::3]])
    with progress.task("Measuring"):
        recall = index.measure_recall(queries, K)
        return Score(len(queries), recall, speed(lambda: index.search(queries, K, threads=1), len(queries)))


def _sources(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.glob("*")):
        if path.name in _LEFT_OUT or (path.name.startswith("_") and path.name != "__init__.py"):
            continue
        if path.suffix == ".py":
            yield path
        elif path.name.isidentifier() and path.is_dir():
            yield from _sources(path)


def _parsed(path: Path) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(path.read_bytes())
    except (SyntaxError, ValueError, OSError):
        return ast.Module([], [])


def _documented(node: ast.Module | ast.ClassDef | ast.FunctionDef, name: str) -> Iterator[tuple[str, str]]:
    yield name, " ".join((ast.get_docstring(node) or "").split())
    if not isinstance(node, ast.FunctionDef):
        for child in node.body:
            if isinstance(child, ast.ClassDef | ast.FunctionDef) and not child.name.startswith("_"):
                yield from _documented(child, f"{name}.{child.name}")
