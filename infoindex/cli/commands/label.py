"""`infoindex label`: predicts a column of metadata from neighbours, for new queries or for the items themselves."""

from collections import Counter
from collections.abc import Iterator
from statistics import fmean, pstdev
from typing import TYPE_CHECKING, Annotated, Any

import typer

from infoindex.cli import output
from infoindex.cli.answers import OutputOptions, Show, as_cell, headings, shown_columns, values_of
from infoindex.cli.files import OpenOptions, open_index
from infoindex.cli.options import IndexPath, ReadOptions, SearchOptions
from infoindex.cli.output import Format
from infoindex.cli.queries import Texts, check_standard_input, read_queries
from infoindex.errors import InputError
from infoindex.support import checks, progress
from infoindex.support.messages import listed

if TYPE_CHECKING:
    from infoindex import Index
    from infoindex.data.results import Prediction

Record = dict[str, Any]  # one row of the output, by heading


def label(
    path: IndexPath,
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="QUERIES", help="Files of queries, or `-`. Without any, the items are checked."),
    ] = None,
    *,
    by: Annotated[str, typer.Option(metavar="COLUMN", help="The column of metadata to predict.")],
    texts: Texts = None,
    k: Annotated[int, typer.Option("-k", metavar="N", help="How many neighbours vote.")] = 10,
    weights: Annotated[
        str, typer.Option(metavar="distance|uniform", help="Whether a nearer neighbour's vote counts for more.")
    ] = "distance",
    categorical: Annotated[
        bool, typer.Option("--categorical", help="Take a vote on a column of numbers too, instead of their mean.")
    ] = False,
    everything: Annotated[
        bool, typer.Option("--all", help="Without queries: list every item, also those that agree or have no value.")
    ] = False,
    show: Show = None,
    printing: OutputOptions,
    searching: SearchOptions,
    opening: OpenOptions,
    reading: ReadOptions,
) -> None:
    """Label each query by the vote of its neighbours, or find items that may be mislabelled.

    Without queries, each item is left out in turn and predicted from the others. The accuracy is printed, and the
    items whose neighbours disagree with them are listed.
    """
    files = files or []
    if (files or texts) and (show or everything):
        raise InputError("--show and --all are for checking the items of the index. Leave them out, or the queries.")
    check_standard_input(*files, searching.among)
    k = checks.integer("-k", k, 1, checks.MAX_K)
    printing.check(path, *files)
    index = open_index(path, opening)
    is_mean, shown = index.metadata.column(by).numeric and not categorical, shown_columns(index, show)
    settings = {"k": k, "weights": weights, "categorical": categorical, **searching.keywords(index)}
    outcome = ["predicted"] if is_mean else ["predicted", "share"]

    if files or texts:
        records: list[Record] = []
        for queries in read_queries(index, files, texts, None, reading):
            with progress.task("Searching"):
                predicted = _records(index.predict(queries, by, **settings), is_mean)
            names: Any = queries.ids or range(len(queries))
            records += [{"query": name, **record} for name, record in zip(names, predicted, strict=True)]
        _print(printing, ["query", *outcome], [], records)
        return
    items, judged = _leave_one_out(index, by, is_mean, settings)
    disagreeing = _report_means(judged, by) if is_mean else _report_votes(judged, by)
    records = items if everything else disagreeing
    for record, values in zip(records, values_of(index, [each["id"] for each in records], shown), strict=True):
        record.update({"metadata": values} if shown else {})
    _print(printing, ["id", "recorded", *outcome], shown, records)


def _records(prediction: "Prediction", is_mean: bool) -> Iterator[Record]:
    from infoindex.data.metadata.column import is_absent

    for value, share in zip(prediction.labels.tolist(), prediction.shares.tolist(), strict=True):
        yield {"predicted": None if is_absent(value) else value} | ({} if is_mean else {"share": share})


def _leave_one_out(
    index: "Index", column: str, is_mean: bool, settings: dict[str, Any]
) -> tuple[list[Record], list[Record]]:
    """A record for every item, and those that can be judged: they pass the filters, and have both values."""
    from infoindex.data.metadata.filters import matching

    predicted = _records(index.predict(None, column, **settings), is_mean)
    rows = zip(index.ids.tolist(), index.metadata.column(column).tolist(), predicted, strict=True)
    items = [{"id": id, "recorded": value, **record} for id, value, record in rows]
    among = None if settings["among"] is None else set(settings["among"])
    passes = matching(index.metadata, settings["where"] or {}).tolist()
    chosen = [item for item, kept in zip(items, passes, strict=True) if kept and (among is None or item["id"] in among)]
    judged = [item for item in chosen if None not in (item["recorded"], item["predicted"])]
    if not judged:
        raise InputError(f"No item with a value in {column!r:.60} has a neighbour with one, so none can be checked.")
    if unjudged := len(chosen) - len(judged):
        output.say(f"Note: Left out {output.counted(unjudged, 'item')} without a value or a vote. --all lists them.")
    return items, judged


def _report_votes(judged: list[Record], column: str) -> list[Record]:
    """Prints the accuracy, and returns the items that were outvoted, the most clearly outvoted first."""
    wrong = [item for item in judged if item["predicted"] != item["recorded"]]
    counts, right = Counter(item["recorded"] for item in judged), len(judged) - len(wrong)
    output.say(
        f"Leave-one-out accuracy for {column}: {right / len(judged):.1%} ({right:,} of {len(judged):,} items). "
        f"Always guessing the commonest value gives {max(counts.values()) / len(judged):.1%}."
    )
    if single := [value for value, count in counts.items() if count == 1]:
        output.say(f"Note: These values occur only once, so their items cannot be predicted: {listed(single)}.")
    return sorted(wrong, key=lambda item: -item["share"])


def _report_means(judged: list[Record], column: str) -> list[Record]:
    """Prints the mean error, and returns the items that are off by more than a standard deviation, worst first."""

    def error(item: Record) -> float:
        return abs(item["predicted"] - item["recorded"])

    values = [item["recorded"] for item in judged]
    mean, spread = fmean(values), pstdev(values)
    output.say(
        f"Leave-one-out mean absolute error for {column}: {fmean(map(error, judged)):.4g} ({len(judged):,} items). "
        f"Always guessing the mean gives {fmean(abs(value - mean) for value in values):.4g}."
    )
    output.say(f"An item disagrees if it is off by more than the column's standard deviation, {spread:.4g}.")
    return sorted((item for item in judged if error(item) > spread > 0), key=error, reverse=True)


def _print(printing: OutputOptions, fields: list[str], shown: list[str], records: list[Record]) -> None:
    if printing.chosen_format is Format.json:
        printing.write(output.json_list(records))
        return
    computed = "share" if "share" in fields else "predicted"  # It is rounded, and users' own values are not.
    rows = (
        [record[field] if field == computed else as_cell(record[field]) for field in fields]
        + [as_cell(record["metadata"][name]) for name in shown]
        for record in records
    )
    header = [*fields, *headings(shown, fields)]
    printing.write((output.table if printing.chosen_format is Format.table else output.tsv)(header, rows))
