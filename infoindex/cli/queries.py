"""Where `query` and `label` get their queries: from files, from --text, or from items of the index."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from infoindex.cli.ids import typed_ids
from infoindex.cli.options import ReadOptions
from infoindex.errors import InputError

if TYPE_CHECKING:
    from infoindex import Corpus, Index

Texts = Annotated[
    list[str] | None, typer.Option("--text", metavar="TEXT", help="A text as the query. May be repeated.")
]


def check_standard_input(*paths: str | None) -> None:
    if paths.count("-") > 1:
        raise InputError("Standard input can be read only once. Put one of the two inputs in a file.")


def read_queries(
    index: "Index", files: list[str], texts: list[str] | None, ids: list[str] | None, reading: ReadOptions
) -> Iterator["Corpus"]:
    """Yields one corpus for each source of queries. The output names a query by its id, or else by its row number."""
    if ids:
        yield index.rows(typed_ids(list(dict.fromkeys(ids)), index))
    if texts:
        from infoindex.readers.formats.text import count_texts

        if index.features is None and index.counting is None:
            raise InputError("The features of this index have no names, so --text cannot match them. Give a file.")
        yield replace(count_texts(texts, counting=index.counting), ids=texts)
    if reading.are_reports(files, index):
        yield reading.read(files, like=index, announce=False)
        return
    for file in files:
        queries = reading.read(file, like=index, announce=False)
        if len(files) > 1:
            queries = replace(queries, ids=[f"{file}:{name}" for name in queries.ids or range(len(queries))])
        yield queries
