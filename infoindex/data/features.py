"""The columns of an index, and how other data's columns are matched to them by name."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.counting import check_alike, check_counting, is_open_ended
from infoindex.data.rows import Rows, SparseRows, to_sparse, widen
from infoindex.errors import InputError
from infoindex.hdf5.contents import Contents
from infoindex.hdf5.texts import pack_texts, unpack_texts
from infoindex.support import checks


class Features:
    """The columns of an index: their number, their names and labels if they have any, and how they were counted.

    `widened` appends to the list and dictionary of names in place, and shares them with its result, so that adding one
    word does not copy the vocabulary. Each object therefore ignores the names beyond its own `width`.
    """

    def __init__(
        self,
        width: int,
        names: list[str] | None = None,
        counting: dict[str, Any] | None = None,
        column_of: dict[str, int] | None = None,
        labels: dict[int, str] | None = None,
    ) -> None:
        self.width, self._names, self.counting = width, names, counting
        self.labels = labels or {}  # by column
        self._column_of = column_of or dict(zip(names or (), range(width), strict=False))

    @classmethod
    def of(cls, corpus: Corpus) -> "Features":
        names = None if corpus.features is None else _distinct_names(corpus)
        return cls(corpus.matrix.shape[1], names, _checked_counting(corpus.counting)).labelled(corpus)

    @property
    def named(self) -> bool:
        return self._names is not None

    @property
    def names(self) -> list[str] | None:
        return None if self._names is None else self._names[: self.width]

    def name(self, column: int) -> str | int:
        return column if self._names is None else self._names[column]

    def match(self, corpus: Corpus) -> np.ndarray | None:
        """For each column of the corpus, the column of the index that it belongs in, or None if no column moves.

        Unknown features are numbered from `width` on.
        """
        if corpus.counting is not None:
            check_alike(self.counting, _checked_counting(corpus.counting))
        if self._names is None or corpus.features is None:
            self._check_width(corpus)
            return None
        if self._has_exactly(corpus.features):
            return None
        columns = self._columns(_distinct_names(corpus))
        unknown = columns >= self.width
        if unknown.all():
            raise InputError(
                f"None of these features, such as {list(corpus.features[:3])}, is among the known ones, such as "
                f"{self._names[:3]}. Check their spelling, and that items and features are not swapped (--items)."
            )
        columns[unknown] = self.width + np.arange(unknown.sum())
        return columns

    def labels_by_name(self) -> dict[Any, str]:
        """The labels as `Corpus.feature_labels` holds them."""
        return {self.name(column): label for column, label in self.labels.items()}

    def widened(self, corpus: Corpus) -> "Features":
        """These features followed by the corpus's unknown ones, with its labels in place of any earlier ones.

        Only the latest result may be widened again.
        """
        return self._with_columns_of(corpus).labelled(corpus)

    def labelled(self, corpus: Corpus) -> "Features":
        """These features, with the corpus's labels in place of any earlier ones."""
        if not isinstance(corpus.feature_labels, Mapping | None):
            raise InputError("A corpus's feature_labels must be a dict from each feature's name to its label.")
        if not (given := corpus.feature_labels):
            return self
        keys: Sequence[Any] = corpus.features or range(corpus.matrix.shape[1])
        columns = self._columns(list(map(str, keys))).tolist() if self.named and corpus.features else range(len(keys))
        new = {column: str(given[key]) for key, column in zip(keys, columns, strict=True) if given.get(key)}
        if new.items() <= self.labels.items():
            return self
        return Features(self.width, self._names, self.counting, self._column_of, self.labels | new)

    def _with_columns_of(self, corpus: Corpus) -> "Features":
        if self._names is None or corpus.features is None:
            self._check_width(corpus)
            width = corpus.matrix.shape[1]
            return self if width <= self.width else Features(width, None, self.counting, labels=self.labels)
        if self._has_exactly(corpus.features):
            return self
        if self.counting is None or self.counting != corpus.counting:
            self.match(corpus)  # refuses a table with no known feature; only a text may have nothing but new words
        names = _distinct_names(corpus)
        new = [name for name, column in zip(names, self._columns(names), strict=True) if column >= self.width]
        if not new:
            return self
        for name in self._names[self.width :]:  # an earlier `add` appended these, and then failed
            del self._column_of[name]
        self._names[self.width :] = new
        self._column_of.update(zip(new, range(self.width, len(self._names)), strict=True))
        return Features(len(self._names), self._names, self.counting, self._column_of, self.labels)

    def _has_exactly(self, names: list[str]) -> bool:
        return len(names) == self.width and names == self._names

    def _check_width(self, corpus: Corpus) -> None:
        """Unnamed columns must agree in number, unless a file only lists the feature numbers that occur in it."""
        width = corpus.matrix.shape[1]
        if width == self.width:
            return
        may_grow = is_open_ended(self.counting) and not self.named
        if not (is_open_ended(corpus.counting) and (width < self.width or may_grow)):
            raise InputError(
                f"Row 0 has {width:,} columns, but {self.width:,} are expected. Give the same features in the same "
                "order, or name them on both sides so that they can be matched."
            )

    def _columns(self, names: list[str]) -> np.ndarray:
        return np.array([self._column_of.get(name, self.width) for name in names], np.int64)

    def contents(self) -> Contents:
        contents = Contents({"width": self.width, "named": self.named, "counting": self.counting})
        if self._names is not None:
            contents.include("names", pack_texts(self._names[: self.width]))
        if self.labels:
            columns = sorted(self.labels)
            labels = pack_texts(self.labels[column] for column in columns)
            labels.arrays["columns"] = np.array(columns, np.int32)
            contents.include("labels", labels)
        return contents

    @classmethod
    def restore(cls, contents: Contents) -> "Features":
        width = contents.integer("width", 1, checks.MAX_WIDTH)
        counting = contents.setting("counting", dict, type(None))
        try:
            counting = _checked_counting(counting)
        except InputError:
            contents.refuse(f"its features were counted in an unknown way, {counting!r:.100}")
        labels = _restore_labels(contents.part("labels"), width) if "labels" in contents.settings else None
        if not contents.setting("named", bool):
            return cls(width, None, counting, labels=labels)
        features = cls(width, unpack_texts(contents.part("names"), width), counting, labels=labels)
        contents.check(len(features._column_of) == width, "a feature's name is repeated")
        return features


def _restore_labels(contents: Contents, width: int) -> dict[int, str]:
    columns = contents.array("columns", np.int32, (None,))
    contents.check(((columns >= 0) & (columns < width)).all(), "a label belongs to no feature")
    return dict(zip(columns.tolist(), unpack_texts(contents, len(columns)), strict=True))


def _checked_counting(counting: Any) -> dict[str, Any] | None:
    if counting is None:
        return None
    return check_counting(counting)


def _distinct_names(corpus: Corpus) -> list[str]:
    names = [str(name) for name in corpus.features or ()]
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise InputError(f"These features are named more than once: {repeated[:5]}. Rename them, or add them up.")
    return names


def rearrange(rows: Rows, columns: np.ndarray | None, width: int) -> Rows:
    """Moves column i to `columns[i]`, in a table at least `width` wide. It is sparse if it would be mostly empty."""
    if columns is None:
        return widen(rows, width)
    width = max(width, int(columns.max()) + 1)
    if isinstance(rows, np.ndarray) and width <= 2 * len(columns):
        moved = np.zeros((len(rows), width), rows.dtype)
        moved[:, columns] = rows
        return moved
    rows = to_sparse(rows)
    targets = columns[rows.columns]
    order = np.argsort(rows.row_numbers().astype(np.int64) * width + targets)
    return SparseRows(rows.starts, targets[order].astype(np.int32), rows.values[order], width)
