"""`infoindex build`."""

import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from infoindex import progress
from infoindex.cli import output
from infoindex.cli.files import check_output
from infoindex.cli.ids import read_ids
from infoindex.cli.options import CorpusPath, Divergence, Force, Reading, Seed, Threads, panel
from infoindex.storage.atomic import locked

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
    corpus: CorpusPath,
    path: Annotated[Path, typer.Option("--output", "-o", metavar="INDEX", help="The file to write, such as index.h5.")],
    measuring: Measuring,
    planning: Planning,
    reading: Reading,
    ids: Annotated[str | None, typer.Option(metavar="FILE", help="Names for the items: one a line, in order.")] = None,
    force: Force = False,
) -> None:
    """Build an index of a corpus, and save it."""
    start = time.perf_counter()
    check_output(path, "index", force)
    settings = {**measuring.keywords(), **asdict(planning), "ids": None if ids is None else read_ids(ids)}
    data = reading.read(corpus)
    with progress.task("Building"):
        from infoindex import Index

        index = Index.build(data, **settings)
    with locked(path):
        check_output(path, "index", force)  # again, since a build can take hours
        index.save(path)
    output.say(index.info()["summary"])
    output.say(f"Saved {path} ({output.size(path.stat().st_size)}) after {time.perf_counter() - start:.1f} s.")
