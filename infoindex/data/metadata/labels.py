"""Readable labels for features, such as a taxonomy or gene symbols. Features are still matched by their own names."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.metadata.column import as_text
from infoindex.data.metadata.table import INDEX, Table, is_id_heading
from infoindex.data.numerals import is_missing
from infoindex.errors import InputError
from infoindex.support.messages import listed

# Headings of a column of labels, in order of preference, and those of a taxonomy with one column for each rank.
_HEADINGS = ("label", "taxon", "taxonomy", "lineage", "symbol", "genesymbol", "genename", "name", "description")
_RANKS = ("domain", "kingdom", "phylum", "class", "order", "family", "genus", "species")
_RANK_PREFIX = re.compile(r"^(D_[0-9]+|[a-z]{1,2})__|\([0-9]+\)$")  # g__ or D_5__ in front; mothur's (100) behind
_UNNAMED = re.compile(r"(?i)|_+|uncultured.*|unclassified|unidentified|metagenome")


def labels_table(given: Any) -> Table:
    """As `Table.of`, but it also takes a list of labels, and a dict from each feature's name to its label."""
    if isinstance(given, list | tuple | np.ndarray):
        given = {"label": given}
    if isinstance(given, Mapping) and given and all(isinstance(label, str | None) for label in given.values()):
        names = list(map(as_text, given))
        return Table.of({"label": list(given.values())}, "feature labels")._replace(id_columns={INDEX: lambda: names})
    return Table.of(given, "feature labels")


class LabelJoin:
    """Matches the rows of a table of labels to the features of a corpus, which may come in several parts."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._labels: dict[str, str | None] | None = None  # by feature, once the first part has been seen
        self._features: dict[str, None] = {}

    def labels_for(self, corpus: Corpus) -> dict[Any, str]:
        """The labels of this corpus's features, as `Corpus.feature_labels` holds them."""
        first = (corpus.counting or {}).get("first_index", 0)  # the table numbers features as their file does
        keys: Sequence[Any] = corpus.features or range(corpus.matrix.shape[1])
        names = list(map(str, corpus.features or range(first, first + len(keys))))
        if self._labels is None:
            self._labels = _by_feature(self._table, names)
        self._features.update(dict.fromkeys(names))
        return {key: label for key, name in zip(keys, names, strict=True) if (label := self._labels.get(name))}

    def report(self, known: Sequence[str]) -> None:
        """Warns of features without a label, and of labels for features that are neither new nor `known`."""
        labels, name = self._labels or {}, self._table.name
        if unlabelled := [feature for feature in self._features if feature not in labels]:
            share = f"{len(unlabelled):,} of the {len(self._features):,} features"
            warnings.warn(f"There is no label in {name} for {share}: {listed(unlabelled)}.", stacklevel=5)
        present = {*self._features, *known}
        if unused := [feature for feature in labels if feature not in present]:
            share = f"{len(unused):,} of the {len(labels):,} rows"
            warnings.warn(f"No feature matches {share} of {name}: {listed(unused)}.", stacklevel=5)


def short_label(label: str) -> str:
    """The most specific name in a lineage. Any other label is returned as it is.

    >>> short_label("k__Bacteria; g__Prevotella; s__copri"), short_label("k__Bacteria; g__Bacteroides; s__")
    ('Prevotella copri', 'Bacteroides')
    """
    ranks = re.split(r"\s*;\s*|\|(?=[a-z]__)", label)
    names = [_RANK_PREFIX.sub("", rank) for rank in ranks]
    names = [name for name in names if not _UNNAMED.fullmatch(name)]
    if not names or (len(ranks) == 1 and not _RANK_PREFIX.match(label)):
        return label
    return " ".join(names[-2:] if names[-1][0].islower() else names[-1:])  # a species' epithet needs its genus


def _by_feature(table: Table, features: list[str]) -> dict[str, str | None]:
    columns = {heading: table.columns.column(heading).tolist for heading in table.columns}
    if len(table.id_columns) == 0:
        labels = _labels(table, {heading: cells() for heading, cells in columns.items()})
        if len(labels) != len(features):
            raise InputError(
                f"There are {len(labels):,} labels in {table.name} for {len(features):,} features. Give one label for "
                "each, in order, or a table whose first column names the features."
            )
        return dict(zip(features, labels, strict=True))
    wanted, headings = set(features), list(table.id_columns)
    id_heading = next(
        (each for each in headings if each in wanted or wanted.intersection(table.id_columns[each]())), None
    )
    if id_heading is None:
        raise InputError(
            f"No id in {table.name}, such as {listed(table.id_columns[headings[0]]()[:3])}, is among the features, "
            f"such as {listed(features[:3])}. Check that the labels belong to this data."
        )
    names = list(table.id_columns[id_heading]())
    others = {heading: cells() for heading, cells in columns.items() if heading not in (id_heading, INDEX)}
    if others and id_heading in wanted and not is_id_heading(id_heading):  # no header, as in Greengenes' taxonomy
        first_label = next(iter(others))
        names, others = [id_heading, *names], {"label": [first_label, *others[first_label]]}
    found: dict[str, str | None] = {}
    for name, label in zip(names, _labels(table, others), strict=True):
        if found.setdefault(name, label) != label and name in wanted:
            raise InputError(f"The feature {name!r:.80} has two different labels in {table.name}. Keep one of them.")
    return found


def _labels(table: Table, columns: dict[str, list[Any]]) -> list[str | None]:
    """Each row's label: from the column whose heading says so, from columns of ranks, or from the only text."""
    plain = {re.sub(r"[^a-z]|s$", "", heading.lower()): heading for heading in columns}
    ranks = [heading for rank in _RANKS for heading in columns if heading.lower() == rank]
    chosen = [plain[heading] for heading in _HEADINGS if heading in plain][:1] or ranks
    if not chosen:
        chosen = [heading for heading in columns if table.columns.column(heading).kind == "text"]
        if len(chosen) != 1:
            raise InputError(
                f"It is not clear which column of {table.name} holds the labels: "
                f"{listed(list(columns)) or 'it has only ids'}. Give that column the heading 'label'."
            )
    rows = zip(*(columns[heading] for heading in chosen), strict=True)
    texts = ([as_text(cell) for cell in row if cell is not None] for row in rows)
    return ["; ".join(text for text in row if len(chosen) == 1 or not is_missing(text)) or None for row in texts]
