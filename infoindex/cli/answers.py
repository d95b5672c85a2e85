"""How `query` and `graph` print neighbours, and where any command's results go."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from infoindex.cli import output
from infoindex.cli.files import check_report
from infoindex.cli.options import OutputFormat
from infoindex.cli.output import Format
from infoindex.hdf5.atomic import replacing

if TYPE_CHECKING:
    from infoindex import Index
    from infoindex.data.results import Contribution

Show = Annotated[
    list[str] | None,
    typer.Option("--show", metavar="COLUMN", help="Print this column of metadata for each item. May be repeated."),
]
_HASH = re.compile("[0-9a-f]{32,}")  # QIIME 2 names a sequence by its MD5, whose first digits tell it apart
_BATCH = 4096  # answers whose metadata is looked up together


class Answer(NamedTuple):
    """One query's neighbours, nearest first.

    Attributes:
        explanations: With --explain, a list of `Contribution`s for each neighbour.
        metadata: With --show, each neighbour's values by column.
        query_metadata: With --show, the query's own values, if it is an item of the index.
    """

    query: str | int
    ids: list[Any]
    divergences: list[float]
    explanations: list[list["Contribution"]] | None = None
    metadata: list[dict[str, Any]] | None = None
    query_metadata: dict[str, Any] | None = None


@dataclass
class OutputOptions:
    """Where the results go, and in what form."""

    format: OutputFormat = None
    destination: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write to a file: JSON if it ends in .json, or else TSV."),
    ] = None

    def check(self, *inputs: str | Path) -> None:
        """Fails before the search if the output file cannot be written, or is one of the `inputs`."""
        if self.destination:
            check_report(self.destination, *inputs)

    @property
    def chosen_format(self) -> Format:
        if self.destination is None:
            return self.format or output.default_format()
        return self.format or (Format.json if self.destination.suffix.lower() == ".json" else Format.tsv)

    def write(self, lines: Iterable[str]) -> None:
        if self.destination is None:
            output.write(lines)
            return
        with replacing(self.destination) as temporary, temporary.open("w", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in lines)

    def print(
        self, answers: Iterable[Answer], divergence: str, shown: Sequence[str] = (), explained: bool = False
    ) -> None:
        """Prints the answers, which have the `shown` columns of metadata."""
        if self.chosen_format is Format.json:
            self.write(output.json_list(_record(answer, divergence) for answer in answers))
            return
        before, after = ["query", "rank", "id", divergence], ["top_features"] * explained
        header = [*before, *headings(shown, [*before, *after]), *after]
        is_table = self.chosen_format is Format.table
        rows = (row for answer in answers for row in _rows(answer, is_table))
        self.write(output.table(header, rows, ["rank"]) if is_table else output.tsv(header, rows))


def shown_columns(index: "Index", given: list[str] | None) -> list[str]:
    """The columns that --show names. It splits at commas, except in a column's own name."""
    names = [name for text in given or () for name in ([text] if text in index.metadata else text.split(","))]
    for name in names:
        index.metadata.column(name)  # refuses an unknown name, and suggests others
    return list(dict.fromkeys(names))


def headings(columns: Sequence[str], taken: Sequence[str]) -> list[str]:
    """Headings for columns of metadata. One that the output uses for something else gets a prefix."""
    return [f"metadata.{name}" if name in taken else name for name in columns]


def values_of(index: "Index", ids: list[Any], columns: list[str]) -> list[dict[str, Any]]:
    """For each of these items, its values by column. A missing one is None."""
    if not columns:
        return [{} for _ in ids]
    metadata = index.metadata_of(ids)
    rows = zip(*(metadata.column(name).tolist() for name in columns), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def with_metadata(index: "Index", answers: Iterable[Answer], columns: list[str], stored: bool) -> Iterator[Answer]:
    """Adds the neighbours' values in these columns to the answers, and the queries' values if they are `stored`."""
    answers = iter(answers)
    while columns and (batch := list(islice(answers, _BATCH))):
        values = iter(values_of(index, [id for answer in batch for id in answer.ids], columns))
        own = iter(values_of(index, [answer.query for answer in batch if stored], columns))
        for answer in batch:
            yield answer._replace(metadata=list(islice(values, len(answer.ids))), query_metadata=next(own, None))
    yield from answers


def as_cell(value: Any) -> str | None:
    """A value of metadata as it is printed in a table or in TSV: in full, and a boolean as true or false."""
    from infoindex.data.metadata.column import as_text

    return None if value is None else as_text(value)


def captioned(id: str | int, values: dict[str, Any] | None) -> str:
    """An id, followed by its values if it has any.

    >>> captioned("L3S242", {"site": "palm", "age": None, "year": 2008})
    'L3S242 (palm, 2008)'
    """
    text = ", ".join(filter(None, map(as_cell, (values or {}).values())))
    return f"{id} ({text})" if text else str(id)


def _rows(answer: Answer, is_table: bool) -> Iterator[list[Any]]:
    """A table names the query once, with its metadata. TSV has the query's plain id in every row."""
    query: str | int | None = captioned(answer.query, answer.query_metadata) if is_table else answer.query
    names = _feature_names(answer.explanations) if answer.explanations else {}
    for place, (id, value) in enumerate(zip(answer.ids, answer.divergences, strict=True)):
        row = [None if is_table and place else query, place + 1, id, value]
        if answer.metadata is not None:
            row += map(as_cell, answer.metadata[place].values())
        if answer.explanations is not None:
            row.append(
                ", ".join(f"{names[part.feature]} ({part.contribution:.3g})" for part in answer.explanations[place])
            )
        yield row


def _feature_names(explanations: list[list["Contribution"]]) -> dict[str | int, str]:
    """What to call each feature: its label if it has one, followed by its id if another has the same label."""
    from infoindex.data.metadata.labels import short_label

    labels = {part.feature: part.label for parts in explanations for part in parts}
    names = {feature: short_label(label) if label else str(feature) for feature, label in labels.items()}
    uses = Counter(names.values())
    for feature, name in names.items():
        if labels[feature] and uses[name] > 1:
            id = str(feature)
            names[feature] = f"{name} [{id[:6] if _HASH.fullmatch(id) else id}]"
    return names


def _record(answer: Answer, divergence: str) -> dict[str, Any]:
    neighbours = [{"id": id, divergence: value} for id, value in zip(answer.ids, answer.divergences, strict=True)]
    for neighbour, values in zip(neighbours, answer.metadata or [], strict=False):
        neighbour["metadata"] = values
    for neighbour, parts in zip(neighbours, answer.explanations or [], strict=False):
        neighbour["top_features"] = [part._asdict() | ({"label": part.label} if part.label else {}) for part in parts]
    own = {} if answer.query_metadata is None else {"metadata": answer.query_metadata}
    return {"query": answer.query, **own, "neighbours": neighbours}
