"""`infoindex reduce`: maps distributions to ones with fewer columns and proportional divergences."""

import csv
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from infoindex.cli import output
from infoindex.cli.files import check_output, check_report
from infoindex.cli.options import CorpusPath, Force, ReadOptions, Threads, panel
from infoindex.errors import InputError
from infoindex.hdf5.atomic import replacing
from infoindex.support import progress

if TYPE_CHECKING:
    import numpy as np

    from infoindex import Corpus, SimplexReduction

_SUFFIXES = (".tsv", ".csv", ".npy")
_fitting = panel("The reduction")


def reduce(
    corpus: CorpusPath,
    reading: ReadOptions,
    path: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="A .tsv, .csv or .npy file. By default, TSV is printed."),
    ] = None,
    divergence: Annotated[
        str | None, _fitting(metavar="NAME", help="js, js_distance, hellinger or chi2. By default js.")
    ] = None,
    dim: Annotated[int | None, _fitting(metavar="N", help="How many columns come out. By default 300.")] = None,
    seed: Annotated[int | None, _fitting(metavar="N", help="Fixes every random choice. By default 0.")] = None,
    save: Annotated[Path | None, _fitting(metavar="FILE", help="Keep the reduction, to apply it to more rows.")] = None,
    using: Annotated[Path | None, _fitting(metavar="FILE", help="Apply a reduction that was saved.")] = None,
    threads: Threads = None,
    force: Force = False,
) -> None:
    """Reduce distributions to fewer columns, keeping their divergences up to a constant factor."""
    from infoindex import SimplexReduction

    given = {"divergence": divergence, "dim": dim, "seed": seed}
    settings: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    _check_paths(corpus, path, save, force)
    if using is None:
        reduction = SimplexReduction(**settings)
        data = reading.read(corpus)
        reduction.fit(data)
    elif settings:
        raise InputError(f"A saved reduction has its own settings. Leave out --{next(iter(settings))}, or --using.")
    else:
        reduction = SimplexReduction.open(using)
        fitted: Any = SimpleNamespace(counting=reduction.counting_, width=reduction.n_features_in_)
        data = reading.read(corpus, like=fitted)
    _write(reduction.transform(data, threads=threads), data, path)
    if save:
        reduction.save(save)
    _report(reduction, data)


def _check_paths(corpus: list[str], path: Path | None, save: Path | None, force: bool) -> None:
    if path:
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"The name {path} must end in one of {', '.join(_SUFFIXES)}, which decides the format.")
        check_report(path, *corpus)
    if save:
        check_output(save, "reduction", force)
    if path and save and path.resolve() == save.resolve():
        raise InputError(f"The rows and the reduction cannot both go to {path}. Give --save another name.")


def _write(narrow: "np.ndarray", data: "Corpus", path: Path | None) -> None:
    import numpy as np

    if path is None:
        output.write(_lines(narrow, data))
        return
    with progress.task(f"Writing {path}"), replacing(path) as temporary:
        if path.suffix.lower() == ".npy":
            with temporary.open("wb") as binary:
                np.save(binary, narrow)
        else:
            with temporary.open("w", encoding="utf-8", newline="") as text:
                if path.suffix.lower() == ".csv":
                    csv.writer(text).writerows(line.split("\t") for line in _lines(narrow, data))
                else:
                    text.writelines(f"{line}\n" for line in _lines(narrow, data))
    output.say(f"Wrote {output.counted(len(narrow), 'row')} of {narrow.shape[1]:,} columns to {path}.")


def _lines(narrow: "np.ndarray", data: "Corpus") -> Iterator[str]:
    header = ["id", *(f"x{column}" for column in range(narrow.shape[1]))]
    ids = range(len(narrow)) if data.ids is None else data.ids
    return output.tsv(header, ([name, *row.tolist()] for name, row in zip(ids, narrow, strict=True)))


def _report(reduction: "SimplexReduction", data: "Corpus") -> None:
    output.say(f"Multiply the {reduction.divergence} of two new rows by {reduction.scale_:.7g} to get the original.")
    with suppress(InputError):  # no two rows differ
        output.say(f"Distortion: {reduction.distortion(data)}.")
