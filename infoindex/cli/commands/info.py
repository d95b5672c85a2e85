"""`infoindex info` and `infoindex verify`: describe a saved index, and check it for damage."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

from infoindex.cli import output
from infoindex.cli.files import OpenOptions, Scheduler, open_index
from infoindex.cli.options import IndexPath
from infoindex.cli.output import Format


def info(
    path: IndexPath,
    opening: OpenOptions,
    format: Annotated[Format, typer.Option(case_sensitive=False, help="How to print it.")] = Format.table,
) -> None:
    """Say what an index holds, how it searches, and what recall was measured."""
    facts = open_index(path, opening).info()
    if format is Format.json:
        output.write([output.to_json(facts, indent=2)])
    elif format is Format.tsv:
        output.write(output.tsv(["setting", "value"], _flattened(facts)))
    else:
        output.write([*output.paragraph(facts.pop("summary")), ""])
        output.write(output.table(["setting", "value"], ((name, _text(value)) for name, value in _flattened(facts))))


def verify(path: IndexPath, scheduler: Scheduler = None) -> None:
    """Check an index for damage.

    Every checksum, graph link and offset is checked. The exit code is 0 only if the index is intact.
    """
    index = open_index(path, OpenOptions(scheduler=scheduler))
    output.write([output.visible(f"{path} is intact: {output.counted(len(index), 'item')}.")])


def _flattened(facts: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in facts.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif value is not None:
            yield f"{prefix}{name}", output.to_json(value) if isinstance(value, list | tuple) else value


def _text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
