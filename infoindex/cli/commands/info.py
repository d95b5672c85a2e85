"""`infoindex info` and `infoindex verify`: describe a saved index, and check it for damage."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from infoindex.cli import output
from infoindex.cli.answers import as_cell
from infoindex.cli.files import OpenOptions, Scheduler, open_index
from infoindex.cli.options import IndexPath
from infoindex.cli.output import Format
from infoindex.support.messages import listed

if TYPE_CHECKING:
    from infoindex import Index


def info(
    path: IndexPath,
    opening: OpenOptions,
    format: Annotated[Format, typer.Option(case_sensitive=False, help="How to print it.")] = Format.table,
) -> None:
    """Say what an index holds, how it searches, and what recall was measured."""
    index = open_index(path, opening)
    facts = index.info()
    if format is Format.json:
        output.write([output.to_json(facts, indent=2)])
    elif format is Format.tsv:
        output.write(output.tsv(["setting", "value"], _flattened(facts)))
    else:
        del facts["metadata"]  # The columns get a table of their own.
        output.write([*output.paragraph(facts.pop("summary")), ""])
        output.write(output.table(["setting", "value"], ((name, _text(value)) for name, value in _flattened(facts))))
        if index.metadata:
            output.write(["", *output.table(["metadata", "type", "missing", "values"], _columns(index), ["missing"])])


def verify(path: IndexPath, scheduler: Scheduler = None) -> None:
    """Check an index for damage.

    Every checksum, graph link and offset is checked. The exit code is 0 only if the index is intact.
    """
    index = open_index(path, OpenOptions(scheduler=scheduler))
    for name in index.metadata:
        index.metadata.column(name)  # A column is checked when it is first used.
    output.write([output.visible(f"{path} is intact: {output.counted(len(index), 'item')}.")])


def _columns(index: "Index") -> Iterator[tuple[str, str, str, str]]:
    for name in index.metadata:
        column = index.metadata.column(name)
        values, is_range = column.values.tolist(), column.numeric and len(column.values) > 1
        summary = f"{as_cell(values[0])} to {as_cell(values[-1])}" if is_range else listed(values)
        yield name, column.kind, f"{(column.codes == 0).sum():,}", summary


def _flattened(facts: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in facts.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif value is not None:
            yield f"{prefix}{name}", output.to_json(value) if isinstance(value, list | tuple) else value


def _text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
