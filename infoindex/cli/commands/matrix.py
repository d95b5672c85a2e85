"""`infoindex matrix`: the divergence of every pair of items, and a plot of their principal coordinates."""

import sys
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from infoindex.cli import output
from infoindex.cli.files import OpenOptions, check_report, is_index, open_index
from infoindex.cli.options import DIVERGENCE_NAMES, DivergenceOptions, Form, ReadOptions, Smoothing, Threads, panel
from infoindex.cli.plots import check_picture
from infoindex.errors import InputError
from infoindex.support import checks

if TYPE_CHECKING:
    from infoindex import Corpus
    from infoindex.data.metadata.column import Column
    from infoindex.divergences.space import Space
    from infoindex.matrix.pairs import Pairs

_plotting = panel("Plotting")


def matrix(
    corpus: Annotated[str, typer.Argument(metavar="CORPUS", help="A file, a folder, an index, or `-`: the rows.")],
    reading: ReadOptions,
    other: Annotated[str | None, typer.Argument(metavar="OTHER", help="The columns. By default, CORPUS.")] = None,
    path: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="A .tsv, .npy or .h5 file. By default, TSV is printed."),
    ] = None,
    divergence: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"{DIVERGENCE_NAMES} By default js, or that of an index.")
    ] = None,
    smoothing: Smoothing = 0.0,
    form: Form = None,
    dtype: Annotated[str, typer.Option(metavar="TYPE", help="float64, or float32 for a smaller file.")] = "float64",
    plot: Annotated[
        Path | None, _plotting(metavar="FILE", help="Draw the principal coordinates: a .png, .svg or .pdf file.")
    ] = None,
    metadata: Annotated[
        str | None, _plotting(metavar="FILE", help="A table of what else is known of the items, with their ids.")
    ] = None,
    colour: Annotated[
        str | None, _plotting("--colour", "--color", metavar="COLUMN", help="Colour the items by this metadata.")
    ] = None,
    threads: Threads = None,
) -> None:
    """Write the divergence of every pair of items, for ordination, PERMANOVA or clustering.

    Rows are scaled to sum 1 first. So braycurtis equals SciPy's and QIIME 2's only where the rows' totals are equal.
    """
    from infoindex.matrix import files
    from infoindex.matrix.pairs import Pairs

    inputs = [name for name in (corpus, other, metadata, form) if name]
    dtype = checks.choice("--dtype", dtype, ("float64", "float32"))
    if path:
        check_report(path, *inputs)
        files.format_of(path)
    _check_plot_options(plot, other, metadata, colour, inputs)
    options = DivergenceOptions(divergence or "js", smoothing, form).keywords()
    _check_divergence(options["divergence"], plot)

    left, left_space = _read(corpus, reading)
    right, right_space = _read(other, reading, like=left) if other else (None, None)
    options = _with_index_defaults(options, divergence, left_space or right_space)
    _check_divergence(options["divergence"], plot)
    labels = _ids(left), None if right is None else _ids(right)
    colouring = (colour, _column(left, colour, metadata)) if colour else None
    pairs = Pairs(left, right, **options, dtype=dtype, threads=threads)
    del left, right  # `pairs` has its own copy of the rows

    if path:
        files.check_room(pairs, path)
    if plot:
        _plot(pairs, labels[0], colouring, plot)
    if path or not plot:
        _write(pairs, labels, path)


def _check_plot_options(
    plot: Path | None, other: str | None, metadata: str | None, colour: str | None, inputs: list[str]
) -> None:
    if (metadata or colour) and not plot:
        raise InputError("--metadata and --colour are for the plot. Add --plot FILE, or leave them out.")
    if metadata and not colour:
        raise InputError("--metadata is for colouring the plot. Name one of its columns with --colour COLUMN.")
    if plot and other:
        raise InputError("--plot needs all the pairs within one corpus. Leave out OTHER, or put both in one table.")
    if plot:
        check_picture(plot, *inputs)


def _check_divergence(name: str, plot: Path | None) -> None:
    from infoindex.divergences import lookup

    if not lookup(name).symmetric and plot:
        raise InputError(f"--plot needs a symmetric divergence, which {name} is not. Give another with --divergence.")


def _read(name: str, reading: ReadOptions, like: "Corpus | None" = None) -> tuple["Corpus", "Space | None"]:
    """The items of a file or an index, and for an index its space. Text and sequences are counted as in `like`."""
    if not is_index(Path(name)):
        counted: Any = like and SimpleNamespace(counting=like.counting, width=like.matrix.shape[1])
        return reading.read(name, like=counted), None
    index = open_index(Path(name), OpenOptions())
    if not len(index):
        raise InputError(f"The index {name} is empty, so there is nothing to compare. Add items to it first.")
    items = index.rows(index.ids)
    output.say(f"Read {items} from the index {name}.")
    return items, index._snapshot.space


def _with_index_defaults(options: dict[str, Any], asked: str | None, space: "Space | None") -> dict[str, Any]:
    """An index's divergence, smoothing and form apply, unless others were asked for."""
    from infoindex.divergences import lookup

    if space is None or (asked and lookup(asked) is not space.divergence):
        return options
    form = options["form"]
    if form is None and space.whitening:
        form = space.whitening.factor @ space.whitening.factor.T
    return {"divergence": space.divergence.name, "smoothing": options["smoothing"] or space.smoothing, "form": form}


def _ids(corpus: "Corpus") -> list[str]:
    return [str(id) for id in (range(len(corpus)) if corpus.ids is None else corpus.ids)]


def _column(corpus: "Corpus", name: str, metadata: str | None) -> "Column":
    """The column `name` of the file `metadata`, or of what came with the corpus, in the order of the items."""
    from infoindex.data.ids import as_ids, numbered
    from infoindex.data.metadata.joining import own_metadata
    from infoindex.readers.metadata import load_annotations

    annotations = load_annotations(metadata, None)
    known = own_metadata(annotations.attach(corpus, as_ids(numbered(corpus.ids, len(corpus), 0))))
    annotations.finish()
    if not known:
        raise InputError(f"The items have no metadata, so none is called {name!r}. Give a table with --metadata FILE.")
    return known.column(name)


def _plot(pairs: "Pairs", ids: list[str], colouring: "tuple[str, Column] | None", path: Path) -> None:
    from infoindex.cli.scatter import save_scatter
    from infoindex.matrix.ordination import principal_coordinates

    ordination = principal_coordinates(pairs)
    save_scatter(ordination, ids, pairs.space.divergence.name, colouring, path)
    first, second = ordination.shares
    output.say(f"Drew the principal coordinates in {path}. The axes hold {first:.1%} and {second:.1%} of the variance.")


def _write(pairs: "Pairs", labels: tuple[list[str], list[str] | None], path: Path | None) -> None:
    from infoindex.matrix import files

    if path is None or files.format_of(path) == "tsv":
        labels = list(map(output.tsv_cell, labels[0])), labels[1] and list(map(output.tsv_cell, labels[1]))
    if path is None:
        sys.stdout.writelines(piece.decode() for piece in files.tsv_pieces(pairs, labels))
        return
    files.write(pairs, labels, path)
    (rows, columns), size = pairs.shape, output.size(path.stat().st_size)
    output.say(f"Wrote {rows:,} × {columns:,} values of {pairs.space.divergence.name} to {path} ({size}).")
