"""Attaches separate tables of metadata and feature labels to a corpus, and reports the ids that do not match."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.metadata import Metadata
from infoindex.data.metadata.labels import LabelJoin
from infoindex.data.metadata.table import INDEX, Table
from infoindex.errors import InputError
from infoindex.support.messages import listed

AnyCorpus = TypeVar("AnyCorpus", bound=Corpus)


class Annotations:
    """The `metadata=` and `feature_labels=` of one build or addition.

    Call `attach` for each part of the corpus, in order, and then `finish`.
    """

    def __init__(self, metadata: Table | None, feature_labels: Table | None) -> None:
        self._rows = (
            None if metadata is None else _JoinById(metadata) if metadata.id_columns else _JoinInOrder(metadata)
        )
        self._labels = None if feature_labels is None else LabelJoin(feature_labels)

    def attach(self, corpus: AnyCorpus, ids: np.ndarray) -> AnyCorpus:
        """The corpus, whose rows get these `ids`, with its share of both tables. They win over what it had."""
        if self._rows:
            corpus = replace(corpus, metadata=own_metadata(corpus).updated(self._rows.rows_for(ids)))
        if self._labels:
            corpus = replace(
                corpus, feature_labels={**(corpus.feature_labels or {}), **self._labels.labels_for(corpus)}
            )
        return corpus

    def finish(self, indexed_ids: Callable[[], Iterable[Any]] = tuple, features: Sequence[str] = ()) -> None:
        """Warns of ids that did not match, and refuses metadata in which none did.

        When items are added, the tables may also cover what the index holds already: the ids that `indexed_ids`
        returns, and these `features`. Such rows are passed over without a warning.
        """
        if self._rows:
            self._rows.finish(indexed_ids)
        if self._labels:
            self._labels.report(features)


def own_metadata(corpus: Corpus) -> Metadata:
    """The metadata that came with a corpus, checked against its number of rows."""
    metadata = corpus.metadata
    if isinstance(metadata, Metadata) and metadata.length != len(corpus):  # as after `replace(corpus, matrix=...)`
        if metadata:
            warnings.warn(
                f"The corpus has {len(corpus):,} rows but metadata for {metadata.length:,}, so its metadata is left "
                "out. When you select rows of a corpus, select the same rows of its metadata.",
                stacklevel=4,
            )
        return Metadata(len(corpus))
    metadata = Metadata.of(metadata, len(corpus))
    return Metadata(len(corpus), {name: metadata.column(name) for name in metadata})  # none is left to be loaded later


def warn_of_mixed_kinds(stored: Metadata, added: Metadata) -> None:
    """Warns if a column of numbers or booleans is about to become text, because a value of another kind joins it."""
    for name in added.keys() & stored.keys():
        old, new = stored.column(name), added.column(name)
        compatible = old.kind in ("text", new.kind) or {old.kind, new.kind} == {"integer", "real"}
        if len(old.values) and len(new.values) and not compatible:
            warnings.warn(
                f"The metadata column {name!r:.60} held {old.kind} values, and now holds text, because the new items "
                f"have values such as {listed(new.values[-1:].tolist())}.",
                stacklevel=4,
            )


class _JoinInOrder:
    """Hands out the rows of a table without ids, in order."""

    def __init__(self, table: Table) -> None:
        self._columns, self._count = table.columns, 0

    def rows_for(self, ids: np.ndarray) -> Metadata:
        self._count += len(ids)
        if self._columns and self._count > self._columns.length:
            raise self._wrong_length()
        return self._columns.take(slice(self._count - len(ids), self._count))

    def finish(self, indexed_ids: Callable[[], Iterable[Any]]) -> None:
        if self._columns and self._count != self._columns.length:
            raise self._wrong_length()

    def _wrong_length(self) -> InputError:
        return InputError(
            f"Each column of the metadata has {self._columns.length:,} values, but there are {self._count:,} rows. "
            "Give one value for each row, in order. To match rows by id, give a frame or a file."
        )


class _JoinById:
    """Finds each item's row in a table. The column of ids is the likeliest one in which an item's id occurs."""

    def __init__(self, table: Table) -> None:
        self._table, self._count = table, 0
        self._id_heading: str | None = None
        self._row_of: dict[str, int] = {}
        self._repeated: set[str] = set()
        self._used = np.zeros(table.columns.length, bool)
        self._unmatched: list[str] = []

    def rows_for(self, ids: np.ndarray) -> Metadata:
        names = list(map(str, ids.tolist()))
        if self._id_heading is None:
            self._choose_id_column(set(names), are_text=ids.dtype == object)
        if repeated := [name for name in names if name in self._repeated]:
            raise InputError(f"These ids have more than one row in {self._table.name}: {listed(repeated)}. Keep one.")
        rows = np.array([self._row_of.get(name, -1) for name in names], np.int64)
        self._used[rows[rows >= 0]] = True
        self._unmatched += [names[item] for item in np.flatnonzero(rows < 0)]
        self._count += len(names)
        source = self._table.columns
        headings = [heading for heading in source if heading not in (self._id_heading, INDEX)] if self._row_of else []
        return Metadata(len(rows), {heading: source.column(heading).take_or_missing(rows) for heading in headings})

    def finish(self, indexed_ids: Callable[[], Iterable[Any]]) -> None:
        name = self._table.name
        if self._id_heading is None:
            if not self._count:
                return
            examples = listed(next(iter(self._table.id_columns.values()))()[:3]) or "none"
            raise InputError(
                f"No id in {name} ({examples}, ...) is that of an item ({listed(self._unmatched[:3])}, ...). "
                "Put the items' ids in its first column, and check that items and features are not swapped (--items)."
            )
        if self._unmatched:
            share = f"{len(self._unmatched):,} of the {self._count:,} items"
            warnings.warn(f"There is no row in {name} for {share}: {listed(self._unmatched)}.", stacklevel=5)
        cells = self._table.id_columns[self._id_heading]()
        indexed = set() if self._used.all() else set(map(str, indexed_ids()))
        if unused := [cells[row] for row in np.flatnonzero(~self._used).tolist() if cells[row] not in indexed]:
            share = f"{len(unused):,} of the {len(cells):,} rows"
            warnings.warn(f"No item matches {share} of {name}: {listed(unused)}.", stacklevel=5)

    def _refuse_two_readings(self, names: set[str], candidates: list[str]) -> None:
        """A frame's row numbers and its first column may both hold all the ids, in different orders."""
        cells = [self._table.id_columns[heading]() for heading in candidates]
        if len(cells) == 2 and cells[0] != cells[1] and len(names) > 1 and all(map(names.issubset, cells)):
            raise InputError(
                f"Both the row names of {self._table.name} and its column {candidates[1]!r:.60} could be the items' "
                "ids. Give the one that you mean the name 'id'."
            )

    def _choose_id_column(self, names: set[str], are_text: bool) -> None:
        """Integer ids could match any column of numbers by chance, so they are looked for only where ids belong."""
        candidates = list(self._table.id_columns)
        if not are_text:
            candidates = candidates[: 2 if candidates[0] == INDEX else 1]
            self._refuse_two_readings(names, candidates)
        matches = {}
        for heading in candidates:
            matches[heading] = len(names.intersection(self._table.id_columns[heading]()))
            if matches[heading] == len(names):
                break
        best = max(matches, key=matches.__getitem__)
        if best in names and len(names) > 1 and best not in self._table.id_columns[best]():
            raise InputError(f"The first row of {self._table.name} is that of the item {best!r:.80}. Add a header row.")
        if matches[best]:
            cells = self._table.id_columns[best]()
            self._id_heading, self._row_of = best, {cell: row for row, cell in enumerate(cells)}
            self._repeated = {cell for cell, times in Counter(cells).items() if times > 1}
