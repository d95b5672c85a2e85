"""Picks readable labels for features, such as taxa or gene symbols, from the columns that describe them."""

from collections.abc import Mapping, Sequence
from typing import Any

from infoindex.data.frames.headings import LABELS, RANKS
from infoindex.data.metadata.column import as_list
from infoindex.support.messages import listed


def labels_among(features: Sequence[str], columns: Mapping[str, Any]) -> dict[str, str]:
    """The label of each feature that has one. Columns of taxonomic ranks are joined into a lineage.

    >>> labels_among(["otu1", "otu2"], {"Phylum": ["Bacillota", None], "Genus": ["Blautia", None]})
    {'otu1': 'Bacillota; Blautia'}
    """
    rows = zip(*(as_list(columns[heading]) for heading in _label_headings(list(columns))), strict=True)
    return as_labels(features, ["; ".join(cell for cell in row if cell and isinstance(cell, str)) for row in rows])


def _label_headings(headings: Sequence[str]) -> list[str]:
    named = [[heading] for pattern in LABELS for heading in headings if pattern.fullmatch(str(heading))]
    ranks = [heading for rank in RANKS for heading in headings if str(heading).lower() == rank]
    return ranks if len(ranks) > 1 or not named else named[0]


def note_on_descriptions(headings: Sequence[str]) -> str:
    """The note on a table's columns that describe its features. Only those that give labels are kept."""
    kept = f" The features' labels are taken from {listed(chosen, 9)}." if (chosen := _label_headings(headings)) else ""
    return f"These columns describe the features, and are not counted: {listed(headings, 12)}.{kept}"


def as_labels(features: Sequence[str], labels: Sequence[str]) -> dict[str, str]:
    """The labels by feature, without those that are blank or only repeat the feature's name."""
    return {name: label for name, label in zip(features, labels, strict=False) if label and label != name}
