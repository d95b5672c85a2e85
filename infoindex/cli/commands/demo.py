"""`infoindex demo`: builds, saves, reopens and searches an index, and says what each step did."""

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
    from infoindex import Index
    from infoindex.evaluation.demo import Measurement


def demo(
    kept: Annotated[Path | None, typer.Option("--output", "-o", metavar="INDEX", help="Keep the index here.")] = None,
    force: Force = False,
) -> None:
    """See it work: find words that are used alike in Python's standard library."""
    if kept:
        check_output(kept, "index", force)
    from infoindex import Index
    from infoindex.evaluation import demo as steps

    words = steps.library_words()
    items, queries = steps.split(steps.context_counts(words))
    _show(
        f"1. Read {len(words):,} words of Python's standard library. Each of {len(items):,} distinct words becomes a "
        f"distribution: how often each of {steps.FEATURES} common words occurs near it."
    )
    with tempfile.TemporaryDirectory(prefix="infoindex-", ignore_cleanup_errors=True) as folder:
        path = kept or Path(folder, "demo.h5")
        steps.build(items).save(path)
        index = Index.open(path)
        _show(
            f"2. Embedded the distributions in Euclidean space, reduced them to {steps.DIM} dimensions by PCA, and "
            f"linked them in an HNSW graph. Saved the index ({output.size(path.stat().st_size)}) and reopened it."
        )
        _show("3. A search walks the graph, then re-ranks what it finds by the exact Jensen-Shannon divergence:")
        output.write([*_neighbour_lines(index), ""])
        _show(f"4. Searched for the {steps.K} nearest to each of {len(queries)} words that are not in the index:")
        output.write([*_measurement_lines(steps.measurements(index, queries)), ""])
    _show("Recall is the share of the true neighbours found. Speeds are for one thread; the gain grows with the data.")
    if kept:
        output.write([f"Next: infoindex query {output.visible(shlex.quote(str(kept)))} --id monday --explain"])
    else:
        output.write(["Next: infoindex build YOUR_FILE -o index.h5"])


def _show(text: str) -> None:
    output.write([*output.paragraph(text), ""])


def _neighbour_lines(index: "Index") -> Iterator[str]:
    from infoindex.evaluation.demo import examples

    rows = [[word, ", ".join(f"{id} {value:.2f}" for id, value in nearest)] for word, nearest in examples(index)]
    return output.table(["word", "nearest words, with their divergence"], rows)


def _measurement_lines(measurements: "list[Measurement]") -> Iterator[str]:
    header = ["search", "recall asked", "recall found", "queries/s", "speed-up"]
    rows = [
        [
            "exact" if each.effort is None else "graph",
            each.target and f"{each.target:g}",
            f"{each.recall:.3f}",
            f"{each.queries_per_second:,.0f}",
            f"{each.queries_per_second / measurements[0].queries_per_second:.1f}×",
        ]
        for each in measurements
    ]
    return output.table(header, rows, right=header[1:])
