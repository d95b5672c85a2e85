"""`infoindex bench`: measures recall and speed on the user's corpus, over a grid of settings."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from infoindex.cli import output
from infoindex.cli.files import check_report
from infoindex.cli.options import CorpusPath, DivergenceOptions, OutputFormat, ReadOptions, Seed, panel
from infoindex.cli.output import Format
from infoindex.errors import InputError
from infoindex.hdf5.atomic import replacing

if TYPE_CHECKING:
    from infoindex.evaluation.grid import Grid
    from infoindex.evaluation.sweep import Report

_sweeping = panel("Sweep (lists such as 32,64; by default a few values that suit the corpus)")


@dataclass
class SweepOptions:
    """The values to try for each setting. Every combination is measured."""

    map_size: Annotated[list[str] | None, _sweeping(metavar="LIST", help="Sizes of the feature map.")] = None
    projection: Annotated[list[str] | None, _sweeping(metavar="LIST", help="Projections, as for `build`.")] = None
    dim: Annotated[list[str] | None, _sweeping(metavar="LIST", help="Dimensions to project to.")] = None
    effort: Annotated[list[str] | None, _sweeping(metavar="LIST", help="Search efforts (HNSW's ef).")] = None
    rerank: Annotated[list[str] | None, _sweeping(metavar="LIST", help="Numbers of candidates to re-rank.")] = None

    def grid(self) -> "Grid":
        from infoindex.evaluation.grid import Grid

        return Grid(
            map_sizes=_integers("--map-size", self.map_size),
            projections=_words(self.projection),
            dims=_integers("--dim", self.dim),
            efforts=_integers("--effort", self.effort),
            reranks=_integers("--rerank", self.rerank),
        )


def bench(
    corpus: CorpusPath,
    divergence_options: DivergenceOptions,
    *,
    k: Annotated[int, typer.Option("-k", metavar="N", help="How many neighbours each query asks for.")] = 10,
    queries: Annotated[int, typer.Option(metavar="N", help="How many items to hold out; at most a fifth.")] = 500,
    max_items: Annotated[int | None, typer.Option(metavar="N", help="Index a sample of this size, for speed.")] = None,
    seed: Seed = 0,
    threads: Annotated[int | None, typer.Option(metavar="N", help="Threads for building. Searches use one.")] = None,
    format: OutputFormat = None,
    json: Annotated[Path | None, typer.Option(metavar="FILE", help="Also save the results as JSON.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot recall against speed: PNG, SVG or PDF.")
    ] = None,
    sweeping: SweepOptions,
    reading: ReadOptions,
) -> None:
    """Measure recall and speed on a corpus, for many settings."""
    from infoindex.evaluation.measures import hold_out
    from infoindex.evaluation.plot import check_plot, save_plot
    from infoindex.evaluation.sweep import sweep

    grid = sweeping.grid()
    for path in filter(None, (json, plot)):
        check_report(path, *corpus)
    if plot:
        check_plot(plot)
    options = {**divergence_options.keywords(), "seed": seed, "threads": threads}
    items, held_out = hold_out(reading.read(corpus), divergence_options.divergence, queries, max_items, seed)
    report = sweep(items, held_out, grid, k, **options)

    output.say(f"The automatic index: {report.automatic}")
    if json:
        with replacing(json) as temporary:
            temporary.write_text(_as_json(report) + "\n")
    if plot:
        save_plot(report, plot)
    output.write(_lines(report, format or output.default_format()))


def _words(lists: list[str] | None) -> list[str]:
    return [word.strip() for text in lists or [] for word in text.split(",")]


def _integers(option: str, lists: list[str] | None) -> list[int]:
    try:
        return [int(word) for word in _words(lists)]
    except ValueError:
        raise InputError(f"{option} takes integers, as in 32,64; not {','.join(lists or [])!r}.") from None


def _as_json(report: "Report") -> str:
    return output.to_json({**vars(report), "results": [result._asdict() for result in report.results]}, indent=2)


def _lines(report: "Report", format: Format) -> Iterator[str]:
    if format is Format.json:
        yield _as_json(report)
    elif format is Format.tsv:
        yield from output.tsv(report.results[0]._fields, report.results)
    else:
        yield (
            f"{report.divergence}: {report.items:,} items, {report.queries:,} held-out queries. "
            f"Recall@{report.k} before and after re-ranking."
        )
        yield ""
        header = ["index", "build", "size", "effort", "rerank", "before", "after", "queries/s"]
        yield from output.table(header, _table_rows(report), right=header[1:])


def _table_rows(report: "Report") -> Iterator[list[object]]:
    label = None
    for result in report.results:
        built = [result.label, f"{result.build_seconds:.1f} s", output.size(result.file_bytes)]
        recalls = [None if share is None else f"{share:.4f}" for share in (result.recall_before, result.recall)]
        searched = [result.effort, result.rerank, *recalls, f"{result.queries_per_second:,.0f}"]
        yield [*(built if result.label != label else [None] * 3), *searched]
        label = result.label
