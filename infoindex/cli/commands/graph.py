"""`infoindex graph`: the k-nearest-neighbour graph of the items in an index."""

from typing import Annotated

import typer

from infoindex.cli.answers import Answer, OutputOptions, Show, shown_columns, with_metadata
from infoindex.cli.files import OpenOptions, open_index
from infoindex.cli.options import IndexPath, SearchOptions
from infoindex.support import progress


def graph(
    path: IndexPath,
    printing: OutputOptions,
    searching: SearchOptions,
    opening: OpenOptions,
    k: Annotated[int, typer.Option("-k", metavar="N", help="How many neighbours each item gets.")] = 10,
    show: Show = None,
) -> None:
    """Write the nearest neighbours of every item in the index."""
    printing.check(path)
    index = open_index(path, opening)
    settings, shown = searching.keywords(index), shown_columns(index, show)
    with progress.task("Finding every item's neighbours"):
        found = index.knn_graph(k, **settings)
    rows = zip(index.ids.tolist(), found.ids, found.divergences, strict=True)
    answers = (Answer(item, ids.tolist(), values.tolist()) for item, ids, values in rows)
    printing.print(with_metadata(index, answers, shown, stored=True), index.divergence, shown)
