"""How commands open, change and overwrite files."""

import logging
import os
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from infoindex.cli import output
from infoindex.errors import InputError, require
from infoindex.hdf5 import atomic
from infoindex.support import progress

if TYPE_CHECKING:
    from infoindex import Index

Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="For a folder of shards: work on this Dask scheduler's cluster.")
]
_CONNECT_SECONDS = 10


@dataclass
class OpenOptions:
    """The options of `Index.open`."""

    skip_checksums: Annotated[
        bool, typer.Option("--skip-checksums", help="Open a huge index without reading all of it first.")
    ] = False
    scheduler: Scheduler = None


def is_index(path: Path) -> bool:
    """Whether `path` is an index file or a folder of shards, and so not a corpus."""
    from infoindex.hdf5.file import kind_of

    if not path.is_dir():
        return kind_of(path) == "index"
    from infoindex.shards import manifest

    return kind_of(path / manifest.NAME) == "manifest"


def open_index(path: Path, opening: OpenOptions) -> "Index":
    with progress.task(f"Opening {path}"):
        from infoindex import Index

        return on_cluster(opening.scheduler, lambda client: Index.open(path, client, verify=not opening.skip_checksums))


def on_cluster(scheduler: str | None, make: Callable[[Any], "Index"]) -> "Index":
    """Calls `make` with a Dask client, or with None if there is no scheduler. The client closes with the index."""
    if scheduler is None:
        return make(None)
    with ExitStack() as stack:
        client = _connect(scheduler)
        stack.callback(client.close)
        index = make(client)
        weakref.finalize(index, stack.pop_all().close)
    return index


def _connect(scheduler: str) -> Any:
    distributed = require("distributed", "dask", "--scheduler")
    wrong = InputError(f"--scheduler takes an address such as tcp://HOST:8786, not {scheduler!r}.")
    if not scheduler.strip():
        raise wrong
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise wrong from error
    except TypeError as error:  # how Dask reports a tls:// address without certificates
        raise InputError(f"{scheduler} needs certificates. Set distributed.comm.tls in Dask's settings.") from error
    except OSError as error:
        raise OSError(f"No Dask scheduler answers at {scheduler}. Check the address, and that it runs.") from error


@contextmanager
def printing_notes() -> Iterator[None]:
    """Prints the notes that the library logs when it reads files on its own, as a build of shards does."""

    class Notes(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            output.note(record.getMessage())

    logger, handler = logging.getLogger("infoindex"), Notes()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def changing(path: Path, scheduler: str | None = None) -> Iterator["Index"]:
    """Opens an index, and saves it afterwards. Other writers wait meanwhile, so that no update is lost."""
    # Checksums are never skipped here, because saving would give damaged data a valid checksum.
    opening = OpenOptions(scheduler=scheduler)
    if path.is_dir():  # A folder of shards locks and saves itself on every change.
        yield open_index(path, opening)
        return
    atomic.check_replaceable(path)
    with atomic.locked(path):
        index = open_index(path, opening)
        yield index
        index.save(path)


def check_output(path: Path, kind: str, force: bool) -> None:
    """Fails before the work is done if `path` cannot be written, or holds anything but a file of this `kind`."""
    from infoindex.hdf5.file import kind_of

    old = atomic.check_replaceable(path)
    if old and old.st_size and not force and kind_of(path) != kind:
        raise InputError(f"{path} exists and is not a readable {kind} file. Choose another name, or add --force.")


def check_output_folder(path: Path, force: bool) -> None:
    """Fails if `path` is a file, or a folder that holds other things and no shards."""
    from infoindex.hdf5.file import kind_of
    from infoindex.shards import manifest

    if not path.exists():
        return
    if not path.is_dir():
        raise InputError(f"{path} is a file, and shards go in a folder. Choose another name.")
    is_ours = manifest.own_files(path) or kind_of(path / manifest.NAME) == "manifest"
    if not is_ours and not force and any(not each.name.startswith(".") for each in path.iterdir()):
        raise InputError(f"{path} holds other files. Choose another folder, or add --force to put shards beside them.")


def check_report(path: Path, *inputs: str | Path) -> None:
    """Fails before the work is done if results cannot go to `path`, or would replace an input or an index."""
    from infoindex.hdf5.file import kind_of

    if atomic.check_replaceable(path) is None:
        return
    if kind_of(path) or any(os.path.exists(name) and path.samefile(name) for name in inputs):
        raise InputError(f"{path} is an input or an index, so the results cannot go there. Choose another name.")
