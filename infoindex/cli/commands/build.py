"""`infoindex build`: reads a corpus, builds an index, and saves it as one file or as a folder of shards."""

import time
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from infoindex.cli import output
from infoindex.cli.files import Scheduler, check_output, check_output_folder, on_cluster, printing_notes
from infoindex.cli.ids import read_ids
from infoindex.cli.options import DivergenceOptions, Force, MetadataOptions, ReadOptions, Seed, Threads, panel
from infoindex.errors import InputError
from infoindex.hdf5.atomic import locked
from infoindex.support import progress

if TYPE_CHECKING:
    from infoindex import Index

_tuning = panel("Tuning (chosen by measurement unless given)")


@dataclass
class BuildOptions:
    """The options of `Index.build` that decide how the neighbours are found."""

    recall: Annotated[float, typer.Option(metavar="SHARE", help="The share of the true neighbours to find.")] = 0.99
    seed: Seed = 0
    threads: Threads = None
    method: Annotated[str, _tuning(metavar="NAME", help="hnsw, scan or postings.")] = "auto"
    projection: Annotated[str, _tuning(metavar="NAME", help="none, pca, gaussian, rademacher, sparse or hadamard.")] = (
        "auto"
    )
    dim: Annotated[int | None, _tuning(metavar="N", help="The dimension to project to.")] = None
    map_size: Annotated[int | None, _tuning(metavar="N", help="Embedded coordinates per feature.")] = None
    degree: Annotated[int | None, _tuning(metavar="N", help="The graph's links per item.")] = None
    build_effort: Annotated[int | None, _tuning(metavar="N", help="Candidates tried for those links.")] = None


def build(
    corpora: Annotated[
        list[str], typer.Argument(metavar="CORPUS", help="Files or folders, in order, or `-` for standard input.")
    ],
    path: Annotated[
        Path, typer.Option("--output", "-o", metavar="INDEX", help="The file to write, or the folder for shards.")
    ],
    tables: MetadataOptions,
    divergence_options: DivergenceOptions,
    planning: BuildOptions,
    reading: ReadOptions,
    ids: Annotated[str | None, typer.Option(metavar="FILE", help="Names for the items: one a line, in order.")] = None,
    shard_size: Annotated[
        int | None,
        typer.Option(metavar="N", help="Save memory: write a folder of files (shards) of N rows each."),
    ] = None,
    partition: Annotated[
        str,
        typer.Option(metavar="NAME", help="How to fill shards: order, or clusters so that a query visits only a few."),
    ] = "order",
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Build an index of a corpus, and save it.

    An interrupted build of shards resumes when it is run again.
    """
    start = time.perf_counter()
    if shard_size is not None:
        check_output_folder(path, force)
    elif scheduler is not None:
        raise InputError("A cluster builds shards. Add --shard-size N, or leave --scheduler out.")
    elif partition != "order":
        raise InputError("--partition says how rows are dealt out to shards. Add --shard-size N, or leave it out.")
    else:
        check_output(path, "index", force)
    settings = {**divergence_options.keywords(), **asdict(planning), "ids": None if ids is None else read_ids(ids)}
    settings |= asdict(tables)
    if shard_size is None:
        index = _build_one_file(corpora, reading, settings)
        with locked(path):
            check_output(path, "index", force)  # Checked again: a file may have appeared during the build.
            index.save(path)
    else:
        from infoindex import Index

        sharding = partial(Index.build_shards, corpora, path, shard_size, reading=reading.keywords(), **settings)
        with printing_notes():
            index = on_cluster(scheduler, lambda client: sharding(partition=partition, client=client))
    size = sum(file.stat().st_size for file in (path.glob("*.h5") if path.is_dir() else [path]))
    output.say(index.info()["summary"])
    output.say(f"Saved {path} ({output.size(size)}) after {time.perf_counter() - start:.1f} s.")


def _build_one_file(corpora: list[str], reading: ReadOptions, settings: dict[str, Any]) -> "Index":
    data = reading.read(corpora) if len(corpora) == 1 or reading.are_reports(corpora) else None
    with progress.task("Building"), printing_notes():
        from infoindex import Index
        from infoindex.shards.build import Builder

        if data is None:
            return Index(Builder(corpora, reading.keywords(), settings).build_whole())
        return Index.build(data, **settings)
