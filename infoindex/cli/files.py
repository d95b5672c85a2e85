"""How commands open, change and overwrite files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from infoindex import progress
from infoindex.errors import InputError
from infoindex.storage import atomic

if TYPE_CHECKING:
    from infoindex import Index


@dataclass
class Opening:
    """The options of `Index.open`."""

    skip_checksums: Annotated[
        bool, typer.Option("--skip-checksums", help="Open a huge index without reading all of it first.")
    ] = False


def open_index(path: Path, opening: Opening) -> "Index":
    with progress.task(f"Opening {path}"):
        from infoindex import Index

        return Index.open(path, verify=not opening.skip_checksums)


@contextmanager
def changing(path: Path) -> Iterator["Index"]:
    """Opens an index, and saves it afterwards. Other writers wait meanwhile, so that no update is lost."""
    atomic.check_replaceable(path)
    with atomic.locked(path):
        index = open_index(path, Opening())  # always checked: saving would give any damage a valid checksum
        yield index
        index.save(path)


def check_output(path: Path, kind: str, force: bool) -> None:
    """Fails before the work is done if `path` cannot be written, or holds anything but a file of this `kind`."""
    from infoindex.storage.file import kind_of

    old = atomic.check_replaceable(path)
    if old and old.st_size and not force and kind_of(path) != kind:
        raise InputError(f"{path} exists and is not a readable {kind} file. Choose another name, or add --force.")


def check_report(path: Path, *inputs: str | Path) -> None:
    """Fails before the work is done if results cannot go to `path`, or would replace an input or an index."""
    from infoindex.storage.file import kind_of

    if atomic.check_replaceable(path) is None:
        return
    if kind_of(path) or any(os.path.exists(name) and path.samefile(name) for name in inputs):
        raise InputError(f"{path} is an input or an index, so the results cannot go there. Choose another name.")
