"""`infoindex inspect`: shows how a file is read, and builds nothing."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from infoindex.cli import output
from infoindex.cli.options import CorpusPath, ReadOptions

if TYPE_CHECKING:
    from infoindex.readers.summary import Summary

_NAME_WIDTH = 22  # characters of a name in the corner of the matrix


def inspect(
    corpus: CorpusPath,
    reading: ReadOptions,
    format: Annotated[
        output.Format, typer.Option(case_sensitive=False, help="How to print it. TSV gives only the corner.")
    ] = output.Format.table,
) -> None:
    """Show how files are read: their format, items, features, first values, and what is left out."""
    from infoindex.readers.summary import summarise

    summary = summarise(corpus, **reading.keywords())
    if format is output.Format.json:
        output.write([output.to_json(summary._asdict(), indent=2)])
    elif format is output.Format.tsv:
        rows = ([name, *row] for name, row in zip(summary.first_items, summary.corner, strict=True))
        output.write(output.tsv(["id", *map(str, summary.first_features)], rows))
        for note in summary.notes:
            output.note(note)
    else:
        output.write(_facts(summary))
        output.write(["", *_corner(summary)])
        for note in summary.notes:
            output.write(["", *output.paragraph(output.labelled(note))])


def _facts(summary: "Summary") -> Iterator[str]:
    from infoindex.support.messages import listed

    def first(names: list[Any], count: int, are_named: bool) -> str:
        return (
            f"{listed([_short(name, 32) for name in names[:3]])}{', ...' * (count > 3)}"
            if are_named
            else "without names"
        )

    items = output.counted(summary.items, summary.noun.removesuffix("s"))
    share = summary.nonzero / (summary.items * summary.features)
    facts = {
        "Format": summary.format + (f", {summary.files:,} files" if summary.files > 1 else ""),
        "Items": f"{items}: {first(summary.first_items, summary.items, summary.named_items)}",
        "Features": f"{summary.features:,}: {first(summary.first_features, summary.features, summary.named_features)}",
        "Entries": f"sum {summary.total:,.10g}; {share:.1%} are not zero",
        "Metadata": listed(summary.metadata, 12),
        "Labels": summary.labels and f"for {output.counted(summary.labels, 'feature')}",
    }
    return (output.visible(f"{name:<10}{text}") for name, text in facts.items() if text)


def _corner(summary: "Summary") -> Iterator[str]:
    columns = max(1, output.line_width() // (_NAME_WIDTH + 2) - 1)
    headings = [output.visible(_short(name)) for name in summary.first_features[:columns]]
    rows = (
        [_short(name), *(f"{value:.10g}" if value.is_integer() else f"{value:.6g}" for value in row[:columns])]
        for name, row in zip(summary.first_items, summary.corner, strict=True)
    )
    return output.table(["", *headings], rows, right=headings)


def _short(name: object, width: int = _NAME_WIDTH) -> str:
    """Names such as lineages and paths differ at their ends."""
    text = str(name)
    return text if len(text) <= width else f"{text[:5]}...{text[8 - width :]}"
