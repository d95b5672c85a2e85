"""Finds the numeric columns of a table that describe its items, such as age or year, and so are not features.

Their cells look like counts, so the evidence is in the headings: a column is named like a covariate, and the other
columns are named like features.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from infoindex.data.frames.totals import BOOKKEEPING, TOTAL

_COVARIATE = re.compile(
    r"(?i)(?:(?:host|patient|subject|sample|collection|birth)[ _.-])?"
    r"(age|year|month|week|day|date|time|timepoint|timestamp|visit|sex|gender|bmi|height|weight|ph|temperature|depth"
    r"|latitude|longitude|elevation|batch|plate|replicate|dose|treatment|condition|group|label|class|cluster"
    r"|subject|patient)s?(?:[ _.(-]\D*)?"
)
_LINEAGE = re.compile(r"(?:^|[;|] ?)(?:[a-z]|D_\d+)__")  # k__Bacteria;p__Firmicutes, or SILVA's D_0__Bacteria
_UNASSIGNED = re.compile(r"(?i)(unassigned|unclassified|unknown|others?)(;.*)?")
_SERIAL = re.compile(r"(\D+)\d[\d._]*|[0-9a-f]{32}|[ACGT]{3,}|\d+")  # OTU17, an MD5 hash, a sequence or a number
_MANY = 30  # columns; so many are not all covariates, and are a vocabulary if they are lower-case words
_SHORTEST_SERIES = 8
EDGE = 15  # covariates are looked for among this many columns at each end


class Covariates(NamedTuple):
    """Positions among the headings."""

    certain: list[int]
    doubtful: list[int]  # named like covariates, among columns that could be anything


def find_covariates(headings: Sequence[str]) -> Covariates:
    """Sorts out the covariates among the headings of a table's numeric columns.

    >>> find_covariates(["k__A;g__x", "k__A;g__y", "crp"]), find_covariates(["oak", "ash", "age"])
    (Covariates(certain=[2], doubtful=[]), Covariates(certain=[], doubtful=[2]))
    """
    if (outside := _outside_lineages(headings)) is not None:
        return Covariates(outside, [])
    ends = (i for i in range(len(headings)) if i < EDGE or i >= len(headings) - EDGE)
    words = {i: match[1].lower() for i in ends if (match := _COVARIATE.fullmatch(headings[i]))}
    times = Counter(words.values())
    named = [i for i, word in words.items() if times[word] == 1]  # class_a and class_b are features
    if not named or len(headings) == 1:
        return Covariates([], [])
    others = [heading for i, heading in enumerate(headings) if i not in named]
    if len(others) >= _MANY and 2 * sum(name.isalpha() and name.islower() for name in others) > len(others):
        return Covariates([], [])  # word counts, in which "year" is a word like any other
    return Covariates(named, []) if len(others) >= _MANY or _is_series(others) else Covariates([], named)


def _outside_lineages(headings: Sequence[str]) -> list[int] | None:
    """The columns before and after a run of lineages, as in QIIME's level-N.csv. None if there is no such run."""
    lineages = [i for i, name in enumerate(headings) if ";" in name or ("__" in name and _LINEAGE.search(name))]
    if len(lineages) < 2 or len(lineages) < 0.9 * (lineages[-1] - lineages[0]):
        return None
    ends = [*range(lineages[0]), *range(lineages[-1] + 1, len(headings))]
    outside = [i for i in ends if not _UNASSIGNED.fullmatch(headings[i])]
    return outside if len(lineages) > len(outside) or _LINEAGE.search(headings[lineages[0]]) else None


def outside_series(headings: Sequence[str]) -> list[str]:
    """The few headings that break the pattern of a long series.

    >>> outside_series([*(f"OTU{number}" for number in range(20)), "Others", "crp"])
    ['crp']
    """
    ends = dict.fromkeys((*headings[:EDGE], *headings[-EDGE:]))
    ends = {name: None for name in ends if name not in BOOKKEEPING and not TOTAL.fullmatch(name)}
    odd = [name for name in ends if not _SERIAL.fullmatch(name) and not _UNASSIGNED.fullmatch(name)]
    if not odd or len(odd) > len(ends) / 2:
        return []
    series = [name for name in ends if name not in odd and not _UNASSIGNED.fullmatch(name)]
    return odd if len(series) >= _SHORTEST_SERIES and _is_series(series) else []


def _is_series(headings: Sequence[str]) -> bool:
    """Whether nearly all headings follow one pattern, as OTU1, OTU2, ... do."""
    prefixes = Counter(match[1] for heading in headings if (match := _SERIAL.fullmatch(heading)))
    return len(headings) > 1 and max(prefixes.values(), default=0) >= 0.9 * len(headings)
