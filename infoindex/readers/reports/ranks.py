"""Takes the taxa of one rank from a profile that lists several ranks, so that no read is counted twice."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from infoindex.data.counting import RANKS

_LETTERS = dict(zip(RANKS, "dkpcofgst", strict=True))  # as in the lineage d__Bacteria|p__Bacillota
_RANK_OF_LETTER = {letter: rank for rank, letter in _LETTERS.items()}
_SPELLINGS = {
    **{rank: rank for rank in RANKS},
    **{letter: rank for letter, rank in _RANK_OF_LETTER.items() if rank != "strain"},  # Kraken's codes
    **dict.fromkeys(("s1", "subspecies", "leaf"), "strain"),
    "superkingdom": "domain",
}
_PREFIX = re.compile(r"([dkpcofgst])__")
_INDENT = 2  # spaces for each level of a Kraken report


class Taxa(NamedTuple):
    """The taxa of one rank."""

    rank: str
    present: list[str]  # all the ranks that the profile has
    names: list[str]
    matrix: np.ndarray  # a row for each name, and a column for each sample
    classified: np.ndarray  # for each sample, all that was assigned to a taxon of any rank
    rows: Sequence[int] = ()  # where each taxon stands in the profile, unless it is a sum of several rows


def by_rank_column(
    names: list[str], matrix: np.ndarray, cells: list[str], rank: str | None, indented: list[str] | None
) -> Taxa:
    """The taxa of a profile that states each row's rank.

    If a taxon's count includes those of the taxa below it, `indented` has the names with their leading spaces.
    """
    numbers = {cell: _rank_number(_SPELLINGS.get(cell.strip().lower())) for cell in set(cells)}
    ranks = np.fromiter(map(numbers.__getitem__, cells), np.int64, len(cells))
    if (ranks < 0).all():  # a database of GTDB's names may have no ranks but those in the names
        prefixes = (_PREFIX.match(name) for name in names)
        ranks = np.array([_rank_number(prefix and _RANK_OF_LETTER[prefix[1]]) for prefix in prefixes], np.int64)
    present = [name for number, name in enumerate(RANKS) if number in ranks]
    rank = rank or (present[0] if len(present) == 1 and indented is None else "species")
    rows = np.flatnonzero(ranks == RANKS.index(rank))
    if indented is None:
        classified = matrix.sum(axis=0)
    else:
        rows = _outermost(rows, indented)
        domains = matrix[ranks == RANKS.index("domain")].sum(axis=0)
        classified = np.maximum(
            matrix.max(axis=0, initial=0), domains
        )  # the largest row is the root, if that is listed
    return Taxa(rank, present, [names[row] for row in rows.tolist()], matrix[rows], classified, rows.tolist())


def _rank_number(rank: str | None) -> int:
    return RANKS.index(rank) if rank else -1


def _outermost(rows: np.ndarray, indented: list[str]) -> np.ndarray:
    """`rows` without those that lie below another of them, as a species in NCBI's taxonomy sometimes does."""
    if len(rows) < 2:
        return rows
    depths = np.fromiter(map(len, indented), np.int64) - np.fromiter(map(len, map(str.lstrip, indented)), np.int64)
    if depths[0] > 0 or (np.diff(depths) > _INDENT).any():
        return rows  # rows have been filtered out, so the indentation no longer shows what lies below what
    # A row lies below an earlier one if everything from that one down to it is indented further.
    least_since_previous = np.minimum.reduceat(depths[: rows[-1] + 1], rows[:-1] + 1)
    if not (least_since_previous > depths[rows[:-1]]).any():
        return rows
    kept, least = [rows[0]], np.inf
    for row, since_previous in zip(rows[1:], least_since_previous, strict=True):
        least = min(least, since_previous)
        if least <= depths[kept[-1]]:
            kept.append(row)
            least = np.inf
    return np.array(kept)


def by_lineage(lineages: list[str], matrix: np.ndarray, rank: str | None) -> Taxa:
    """The taxa of a profile whose rows are lineages. A row's count includes those of the rows below it.

    A taxon that has no row of its own is the sum of the rows below it.

    >>> taxa = by_lineage(["k__B|g__x|s__a", "k__B|g__x|s__b", "k__C"], np.array([[1.0], [2.0], [4.0]]), "genus")
    >>> taxa.names, taxa.matrix.tolist(), taxa.classified.tolist()
    (['k__B|g__x'], [[3.0]], [7.0])
    """
    mark = "|" if any("|" in lineage for lineage in lineages) else ";"
    letters = {lineage.rpartition(mark)[2][:1] for lineage in lineages}
    present = [name for name in RANKS if _LETTERS[name] in letters]
    rank = rank or (present[0] if len(present) == 1 else "species")
    letter = _LETTERS[rank]
    if letter in "dk" and not any(f"{mark}{letter}_" in mark + lineage for lineage in lineages):
        letter = "k" if letter == "d" else "d"  # MetaPhlAn calls Bacteria a kingdom, and GTDB a domain
    known, start_of_rank = set(lineages), f"{mark}{letter}_"
    taxa: dict[str, int] = {}
    rows, targets, tops = [], [], []
    for row, lineage in enumerate(lineages):
        above = _nearest_above(lineage, mark, known)
        if not above:
            tops.append(row)
        if (start := (mark + lineage).find(start_of_rank)) >= len(above) + bool(above):
            end = lineage.find(mark, start)
            rows.append(row)
            targets.append(taxa.setdefault(lineage if end < 0 else lineage[:end], len(taxa)))
    if len(taxa) == len(rows):
        counts = matrix[rows]
    else:
        counts = np.zeros((len(taxa), matrix.shape[1]))
        np.add.at(counts, targets, matrix[rows])
    return Taxa(rank, present, list(taxa), counts, matrix[tops].sum(axis=0))


def _nearest_above(lineage: str, mark: str, known: set[str]) -> str:
    """The longest start of a lineage that has a row of its own, or "" if none has."""
    while (lineage := lineage.rpartition(mark)[0]) and lineage not in known:
        pass
    return lineage


def told_apart(names: list[str], taxids: list[str]) -> list[str]:
    """Adds the taxon's number to a name that two taxa share. The lowest number keeps the name, in any order of rows.

    >>> told_apart(["Bacillus", "Bacillus"], ["55087", "1386"])
    ['Bacillus (55087)', 'Bacillus']
    """
    lowest: dict[str, str] = {}
    for name, taxid in sorted(zip(names, taxids, strict=True), key=lambda pair: (len(pair[1]), pair[1]), reverse=True):
        lowest[name] = taxid
    pairs = zip(names, taxids, strict=True)
    return [name if lowest[name] == taxid else f"{name} ({taxid})" for name, taxid in pairs]
