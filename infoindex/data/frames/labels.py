"""Picks readable labels for features, such as taxa or gene symbols, from the columns that describe them."""

from collections.abc import Mapping, Sequence
from typing import Any

from infoindex.data.frames.headings import LABELS, RANK
from infoindex.data.metadata.column import as_list


def labels_among(features: Sequence[str], columns: Mapping[str, Any]) -> dict[str, str]:
    """The label of each feature that has one. Columns of taxonomic ranks are joined into a lineage.

    >>> labels_among(["otu1", "otu2"], {"Phylum": ["Bacillota", None], "Genus": ["Blautia", None]})
    {'otu1': 'Bacillota; Blautia'}
    """
    named = [[heading] for pattern in LABELS for heading in columns if pattern.fullmatch(str(heading))]
    ranks = [heading for heading in columns if RANK.fullmatch(str(heading))]
    chosen = ranks if len(ranks) > 1 or not named else named[0]
    rows = zip(*(as_list(columns[heading]) for heading in chosen), strict=True)
    return as_labels(features, ["; ".join(cell for cell in row if cell and isinstance(cell, str)) for row in rows])


def as_labels(features: Sequence[str], labels: Sequence[str]) -> dict[str, str]:
    """The labels by feature, without those that are blank or only repeat the feature's name."""
    return {name: label for name, label in zip(features, labels, strict=False) if label and label != name}
