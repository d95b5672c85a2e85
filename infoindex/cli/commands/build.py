"""`infoindex build`."""

import time
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from infoindex.cli import output
from infoindex.cli.files import Scheduler, check_output, check_output_folder, on_cluster, passing_on_notes
from infoindex.cli.ids import read_ids
from infoindex.cli.options import Divergence, Force, Reading, Seed, Threads, panel
from infoindex.errors import InputError
from infoindex.hdf5.atomic import locked
from infoindex.support import progress

if TYPE_CHECKING:
    from infoindex import Index

_tuning = panel("Tuning (chosen by measurement unless given)")


@dataclass
class Measuring:
    """The options of `Index.build` that define the divergence."""

    divergence: Divergence = "js"
    smoothing: Annotated[
        float, typer.Option(metavar="X", help="For kl and reverse_kl: keeps values finite where a row has zeros.")
    ] = 0.0
    form: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="For mahalanobis: the matrix A. By default, the inverse covariance."),
    ] = None

    def keywords(self) -> dict[str, Any]:
        from infoindex import read

        return {**asdict(self), "form": None if self.form is None else read(self.form).matrix}


@dataclass
class Planning:
    """The options of `Index.build` that decide how the neighbours are found."""

    recall: Annotated[float, typer.Option(metavar="SHARE", help="The share of true neighbours to find.")] = 0.99
    seed: Seed = 0
    threads: Threads = None
    method: Annotated[str, _tuning(metavar="NAME", help="hnsw, scan or postings.")] = "auto"
    projection: Annotated[str, _tuning(metavar="NAME", help="none, pca, gaussian, rademacher, sparse or hadamard.")] = (
        "auto"
    )
    dim: Annotated[int | None, _tuning(metavar="N", help="The dimension to project to.")] = None
    map_size: Annotated[int | None, _tuning(metavar="N", help="The feature map's features per coordinate.")] = None
    degree: Annotated[int | None, _tuning(metavar="N", help="The graph's links per item.")] = None
    build_effort: Annotated[int | None, _tuning(metavar="N", help="The work spent on finding those links.")] = None


def build(
    corpora: Annotated[
        list[str], typer.Argument(metavar="CORPUS", help="Files or folders, in order, or `-` for standard input.")
    ],
    path: Annotated[
        Path, typer.Option("--output", "-o", metavar="INDEX", help="The file to write, or the folder for shards.")
    ],
    measuring: Measuring,
    planning: Planning,
    reading: Reading,
    ids: Annotated[str | None, typer.Option(metavar="FILE", help="Names for the items: one a line, in order.")] = None,
    shard_size: Annotated[
        int | None, typer.Option(metavar="N", help="Write a folder of shards of N rows, with the memory of just one.")
    ] = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Build an index of a corpus, and save it. An interrupted build of shards resumes when it is run again."""
    start = time.perf_counter()
    if shard_size is not None:
        check_output_folder(path, force)
    elif scheduler is not None:
        raise InputError("A cluster builds shards. Add --shard-size N, or leave --scheduler out.")
    else:
        check_output(path, "index", force)
    settings = {**measuring.keywords(), **asdict(planning), "ids": None if ids is None else read_ids(ids)}
    if shard_size is None:
        index = _whole(corpora, reading, settings)
        with locked(path):
            check_output(path, "index", force)  # again, since a build can take hours
            index.save(path)
    else:
        from infoindex import Index

        sharding = partial(Index.build_shards, corpora, path, shard_size, reading=reading.keywords(), **settings)
        with passing_on_notes():
            index = on_cluster(scheduler, lambda client: sharding(client=client))
    size = sum(file.stat().st_size for file in (path.glob("*.h5") if path.is_dir() else [path]))
    output.say(index.info()["summary"])
    output.say(f"Saved {path} ({output.size(size)}) after {time.perf_counter() - start:.1f} s.")


def _whole(corpora: list[str], reading: Reading, settings: dict[str, Any]) -> "Index":
    data = reading.read(corpora[0]) if len(corpora) == 1 else None
    with progress.task("Building"), passing_on_notes():
        from infoindex import Index
        from infoindex.shards.build import Recipe

        if data is None:
            return Index(Recipe(corpora, reading.keywords(), settings).build_whole())
        return Index.build(data, **settings)
