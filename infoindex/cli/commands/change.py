"""`infoindex add` and `infoindex remove`: change the items of a saved index."""

from dataclasses import asdict
from typing import Annotated

import typer

from infoindex.cli import output
from infoindex.cli.files import Scheduler, changing
from infoindex.cli.ids import read_ids, typed_ids
from infoindex.cli.options import CorpusPath, IndexPath, MetadataOptions, ReadOptions, Threads
from infoindex.errors import InputError
from infoindex.support import progress


def add(
    path: IndexPath,
    corpus: CorpusPath,
    tables: MetadataOptions,
    reading: ReadOptions,
    ids: Annotated[str | None, typer.Option(metavar="FILE", help="Names for the items: one a line, in order.")] = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Add items to an index. After an error, the index is unchanged."""
    names = None if ids is None else read_ids(ids)
    with changing(path, scheduler) as index:
        data = reading.read(corpus, like=index)
        with progress.task("Adding"):
            new_ids = None if names is None else typed_ids(names, index)
            added = index.add(data, new_ids, threads=threads, **asdict(tables))
    numbered = f", numbered {added[0]} to {added[-1]}" if names is None and data.ids is None and len(added) else ""
    output.say(f"Added {output.counted(len(added), 'item')}{numbered}. {path} now holds {len(index):,}.")


def remove(
    path: IndexPath,
    words: Annotated[list[str] | None, typer.Argument(metavar="ID", help="The items to remove.")] = None,
    ids: Annotated[str | None, typer.Option(metavar="FILE", help="A file of ids to remove, one on each line.")] = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Remove items from an index. After an error, the index is unchanged."""
    if not words and ids is None:
        raise InputError("Say what to remove: give ids after the index, or a file of them with --ids.")
    names = [*(words or []), *([] if ids is None else read_ids(ids))]
    with changing(path, scheduler) as index, progress.task("Removing"):
        index.remove(typed_ids(names, index), threads=threads)
    output.say(f"Removed {output.counted(len(names), 'item')}. {path} now holds {len(index):,}.")
