"""`infoindex query`: the nearest items to rows in a file, to texts, or to items of the index."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from infoindex.cli import composition, output
from infoindex.cli.answers import Answer, OutputOptions, Show, shown_columns, with_metadata
from infoindex.cli.files import OpenOptions, open_index
from infoindex.cli.options import IndexPath, ReadOptions, SearchOptions, panel
from infoindex.cli.plots import check_picture
from infoindex.cli.queries import Texts, check_standard_input, read_queries
from infoindex.errors import InputError
from infoindex.support import checks, progress

if TYPE_CHECKING:
    from infoindex import Corpus, Index

DEFAULT_K = 10
DEFAULT_TOP = 5

_searching = panel("Searching")


def query(
    path: IndexPath,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="QUERIES", help="Files of queries. By default, standard input.")
    ] = None,
    *,
    texts: Texts = None,
    ids: Annotated[
        list[str] | None, typer.Option("--id", metavar="ID", help="A stored item as the query. May be repeated.")
    ] = None,
    k: Annotated[
        int | None, typer.Option("-k", metavar="N", help="How many neighbours. By default 10, or all within --radius.")
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="List the features that add most to each divergence.")
    ] = False,
    explain_top: Annotated[int | None, typer.Option(metavar="N", help="How many to list. By default 5.")] = None,
    show: Show = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the queries beside their neighbours: PNG, SVG or PDF.")
    ] = None,
    printing: OutputOptions,
    searching: SearchOptions,
    radius: Annotated[float | None, _searching(metavar="X", help="Find all the items within this divergence.")] = None,
    measure_recall: Annotated[
        bool, _searching("--measure-recall", help="Also say what share of the true neighbours these queries got.")
    ] = False,
    opening: OpenOptions,
    reading: ReadOptions,
) -> None:
    """Find the items that are nearest to each query."""
    files = _query_files(files, texts, ids, searching)
    _check_combination(searching, radius, measure_recall, stored=bool(ids))
    usual_k = DEFAULT_K if radius is None else checks.MAX_K
    k = checks.integer("-k", usual_k if k is None else k, 1, checks.MAX_K)
    top = DEFAULT_TOP * explain if explain_top is None else checks.integer("--explain-top", explain_top, 1, 10**6)
    printing.check(path, *files)
    if plot:
        check_picture(plot, path, *files)
        if printing.destination and printing.destination.resolve() == plot.resolve():
            raise InputError(f"The plot and the results cannot both go to {plot}. Choose another name for one of them.")
    index = open_index(path, opening)
    if plot and index.divergence == "mahalanobis":
        raise InputError("--plot draws shares of a whole, which the rows of a mahalanobis index are not. Leave it out.")
    settings, shown = searching.keywords(index), shown_columns(index, show)

    answers: list[Answer] = []
    panels: list[list[composition.Bar]] = []
    for queries in read_queries(index, files, texts, ids, reading):
        with progress.task("Searching"):
            found = list(_answers(index, queries, k, radius, settings, stored=bool(ids)))
            found = list(with_metadata(index, found, shown, stored=bool(ids)))
            answers += _explained(index, queries, found, top) if top else found
        if plot:
            drawn = found[: composition.MOST_QUERIES - len(panels)]
            panels += [composition.panel_for(index, queries, row, answer) for row, answer in enumerate(drawn)]
        if measure_recall:
            _report_recall(index, queries, k, settings)
    printing.print(answers, index.divergence, shown, explained=bool(top))
    if not any(answer.ids for answer in answers):
        output.say("No item was found" + ("." if radius is None else f" within {radius:g}."))
    if plot and panels:
        _save_plot(panels, answers, index.divergence, plot)


def _query_files(
    files: list[str] | None, texts: list[str] | None, ids: list[str] | None, searching: SearchOptions
) -> list[str]:
    sources = sum(map(bool, (files, texts, ids)))
    if sources > 1:
        raise InputError("Give the queries in one way: as files, with --text, or with --id.")
    if sources == 0 and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("There are no queries. Give a file of them, or use --text or --id.")
    files = (files or []) if sources else ["-"]
    check_standard_input(*files, searching.among)
    return files


def _check_combination(searching: SearchOptions, radius: float | None, measure_recall: bool, stored: bool) -> None:
    if radius is not None and (measure_recall or {searching.effort, searching.recall, searching.rerank} != {None}):
        raise InputError("--radius is always exact, so it takes no --effort, --recall, --rerank or --measure-recall.")
    if measure_recall and stored:
        raise InputError("--measure-recall needs queries from outside the index: give a file or --text, not --id.")


def _answers(
    index: "Index", queries: "Corpus", k: int, radius: float | None, settings: dict[str, Any], stored: bool
) -> Iterator[Answer]:
    names: Any = queries.ids or range(len(queries))
    found: Any
    if radius is not None:
        found = index.within(queries, radius, **{name: settings[name] for name in ("among", "where", "threads")})
    elif stored:  # One at a time, because an item that passes a narrow filter has one neighbour fewer than the others.
        found = (index.neighbours_of(name, k, **settings) for name in names)
    else:
        found = zip(*index.search(queries, k, **settings), strict=True)
    for name, (ids, values) in zip(names, found, strict=True):
        if stored:
            ids, values = ids[ids != name], values[ids != name]
        yield Answer(name, ids[:k].tolist(), values[:k].tolist())


def _explained(index: "Index", queries: "Corpus", answers: list[Answer], top: int) -> Iterator[Answer]:
    for row, answer in enumerate(answers):
        single = replace(queries, matrix=queries.matrix[row : row + 1], ids=None)
        yield answer._replace(explanations=[index.explain(single, id, top) for id in answer.ids])


def _save_plot(panels: list[list[composition.Bar]], answers: list[Answer], divergence: str, path: Path) -> None:
    with progress.task("Drawing"):
        composition.save_compositions(panels, divergence, path)
    if len(answers) > len(panels):
        output.say(f"Note: {path} shows the first {len(panels)} of the {len(answers):,} queries.")
    if any(len(answer.ids) > composition.MOST_NEIGHBOURS for answer in answers[: len(panels)]):
        output.say(f"Note: {path} shows only the nearest {composition.MOST_NEIGHBOURS} neighbours of a query.")


def _report_recall(index: "Index", queries: "Corpus", k: int, settings: dict[str, Any]) -> None:
    with progress.task("Measuring recall"):
        recall = index.measure_recall(queries, k, **settings)
    count = "1 query" if len(queries) == 1 else f"{len(queries):,} queries"
    output.say(f"Measured recall@{k} against exact search, on {count}: {recall:.4f}")
