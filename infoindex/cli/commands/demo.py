"""`infoindex demo`."""

import shlex
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from infoindex.cli import output
from infoindex.cli.files import check_output
from infoindex.cli.options import Force

if TYPE_CHECKING:
    from infoindex.evaluation.demo import Example


def demo(
    kept: Annotated[Path | None, typer.Option("--output", "-o", metavar="INDEX", help="Keep the index here.")] = None,
    force: Force = False,
) -> None:
    """Index the standard library's docstrings, and show some neighbours."""
    if kept:
        check_output(kept, "index", force)
    from infoindex.evaluation import demo as steps

    texts = steps.docstrings()
    corpus = steps.word_counts(texts)
    _show(f"Counted the words in Python's standard library: {corpus}.")
    with tempfile.TemporaryDirectory(prefix="infoindex-", ignore_cleanup_errors=True) as folder:
        path = kept or Path(folder, "demo.h5")
        index = steps.saved_and_reopened(corpus, path)
        _show(f"Built an index, saved it ({output.size(path.stat().st_size)}) and reopened it.")
        output.write([*output.paragraph(index.info()["summary"]), ""])
        for example in steps.examples(index):
            output.write([*_example_lines(example, texts), ""])
        score = steps.score(index, texts)
    _show(
        f"On {score.queries:,} new queries: recall@{steps.K} is {score.recall:.3f} against exact search, "
        f"at {score.queries_per_second:,.0f} queries a second on one thread."
    )
    if kept:
        output.write(
            ["", f"Next: infoindex query {output.visible(shlex.quote(str(kept)))} --id queue.Queue.put --explain"]
        )
    else:
        output.write(["", "Next: infoindex build YOUR_FILE -o index.h5"])


def _show(text: str) -> None:
    output.write(output.paragraph(text))


def _example_lines(example: "Example", texts: dict[str, str]) -> Iterator[str]:
    stored = example.query in texts
    yield _cut(f"Nearest to {example.query}: {texts[example.query]}" if stored else f'Nearest to "{example.query}"')
    longest = max(len(name) for name, _ in example.neighbours)
    for name, value in example.neighbours:
        yield _cut(f"  js {value:.3f}  {name:{longest}}  {texts[name]}")


def _cut(line: str) -> str:
    line = output.visible(line)
    return line if len(line) <= output.line_width() else line[: output.line_width() - 1].rstrip() + "…"
