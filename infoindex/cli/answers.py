"""How `query` and `graph` print neighbours."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from infoindex.cli import output
from infoindex.cli.files import check_report
from infoindex.cli.options import OutputFormat
from infoindex.cli.output import Format
from infoindex.hdf5.atomic import replacing


class Answer(NamedTuple):
    """One query's neighbours, nearest first. With --explain, each neighbour also has a list of `Contribution`s."""

    query: str | int
    ids: list[Any]
    divergences: list[float]
    explanations: list[list[Any]] | None = None


@dataclass
class OutputOptions:
    """Where the answers go, and in what form."""

    format: OutputFormat = None
    destination: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write to a file: JSON if it ends in .json, or else TSV."),
    ] = None

    def check(self, *inputs: str | Path) -> None:
        """Fails before the search if the output file cannot be written, or is one of the `inputs`."""
        if self.destination:
            check_report(self.destination, *inputs)

    def print(self, answers: Iterable[Answer], divergence: str, explained: bool = False) -> None:
        if self.destination is None:
            output.write(_lines(answers, self.format or output.default_format(), divergence, explained))
            return
        format = self.format or (Format.json if self.destination.suffix.lower() == ".json" else Format.tsv)
        with replacing(self.destination) as temporary, temporary.open("w", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in _lines(answers, format, divergence, explained))


def _lines(answers: Iterable[Answer], format: Format, divergence: str, explained: bool) -> Iterator[str]:
    if format is Format.json:
        return output.json_list(_record(answer, divergence) for answer in answers)
    header = ["query", "rank", "id", divergence, *(["top_features"] if explained else [])]
    if format is Format.tsv:
        return output.tsv(header, (row for answer in answers for row in _rows(answer)))
    return output.table(header, (row for answer in answers for row in _rows(answer, repeat_query=False)), ["rank"])


def _rows(answer: Answer, repeat_query: bool = True) -> Iterator[list[Any]]:
    for place, (id, value) in enumerate(zip(answer.ids, answer.divergences, strict=True)):
        row = [answer.query if repeat_query or place == 0 else None, place + 1, id, value]
        if answer.explanations is not None:
            row.append(", ".join(f"{part.feature} ({part.contribution:.3g})" for part in answer.explanations[place]))
        yield row


def _record(answer: Answer, divergence: str) -> dict[str, Any]:
    neighbours = [{"id": id, divergence: value} for id, value in zip(answer.ids, answer.divergences, strict=True)]
    for neighbour, parts in zip(neighbours, answer.explanations or [], strict=False):
        neighbour["top_features"] = [part._asdict() for part in parts]
    return {"query": answer.query, "neighbours": neighbours}
