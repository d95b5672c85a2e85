"""`infoindex compare`: the divergence of two streams of tokens, in one pass."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from infoindex.cli import output
from infoindex.cli.options import OutputFormat, Seed
from infoindex.cli.output import Format
from infoindex.errors import InputError
from infoindex.support import checks

if TYPE_CHECKING:
    from infoindex.readers.options import Options
    from infoindex.streams import Estimate


def compare(
    first: Annotated[
        str, typer.Argument(metavar="A", help="A text file, a folder of them, or `-` for standard input.")
    ],
    second: Annotated[str, typer.Argument(metavar="B", help="The text to compare it with.")],
    divergence: Annotated[
        str, typer.Option(metavar="NAME", help="js, js_distance, hellinger, chi2 or total_variation.")
    ] = "js",
    tokens: Annotated[
        str, typer.Option(metavar="KIND", help="What to count: words, lines, or fields between white space.")
    ] = "words",
    size: Annotated[
        int, typer.Option(metavar="N", help="Distinct tokens to keep (80 bytes each). Beyond that, it estimates.")
    ] = 2**18,
    seed: Seed = 0,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The encoding of text, such as cp1251.")] = None,
    format: OutputFormat = None,
) -> None:
    """Give the divergence of two texts or streams of tokens, in one pass and bounded memory."""
    from infoindex.readers.options import Options
    from infoindex.streams import Comparison, terms
    from infoindex.streams.tokens import KINDS

    if first == second == "-":
        raise InputError("Standard input can be only one of the two streams. Give a file for the other.")
    name = terms.named(divergence).name
    kind = checks.choice("--tokens", tokens, KINDS)
    options = Options(encoding=encoding)
    comparison = Comparison(name, size, seed)
    _count_tokens(lambda batch: comparison.update(first=batch), first, kind, options)
    _count_tokens(lambda batch: comparison.update(second=batch), second, kind, options)
    estimate = comparison.estimate()
    if not estimate.exact:
        output.say(f"This is an estimate: there are over {size:,} distinct {kind}. A larger --size makes it exact.")
    _print(name, estimate, format or output.default_format())


def _count_tokens(update: Callable[[list[str]], object], path: str, kind: str, options: "Options") -> None:
    from infoindex.readers.source import opened
    from infoindex.streams.tokens import token_batches

    count = 0
    with opened(path) as source:
        for batch in token_batches(source, kind, options):
            update(batch)
            count += len(batch)
        if count == 0:
            raise InputError(f"It holds no {kind}, so there is nothing to compare. Give some text, or other --tokens.")
    output.say(f"Read {output.counted(count, kind.removesuffix('s'))} from {source.name}.")
    for note in source.notes:
        output.say(f"Note: {note}")


def _print(name: str, estimate: "Estimate", format: Format) -> None:
    if format is Format.json:
        output.write([output.to_json({"divergence": name, **estimate._asdict()})])
        return
    row = [estimate.value, estimate.standard_error, "exact" if estimate.exact else "estimated"]
    lines = output.tsv if format is Format.tsv else output.table
    output.write(lines([name, "standard_error", "answer"], [row]))
