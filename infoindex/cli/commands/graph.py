"""`infoindex graph`."""

from typing import Annotated

import typer

from infoindex.cli.answers import Answer, Printing
from infoindex.cli.files import Opening, open_index
from infoindex.cli.options import IndexPath, Searching
from infoindex.support import progress


def graph(
    path: IndexPath,
    printing: Printing,
    searching: Searching,
    opening: Opening,
    k: Annotated[int, typer.Option("-k", metavar="N", help="How many neighbours each item gets.")] = 10,
) -> None:
    """Write the neighbours of every item, each itself left out."""
    printing.check(path)
    index = open_index(path, opening)
    settings = searching.keywords(index)
    with progress.task("Finding every item's neighbours"):
        found = index.knn_graph(k, **settings)
    rows = zip(index.ids.tolist(), found.ids, found.divergences, strict=True)
    printing.print((Answer(item, ids.tolist(), values.tolist()) for item, ids, values in rows), index.divergence)
