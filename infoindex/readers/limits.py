"""Guards against files that are damaged, or far smaller than what they claim to hold."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from infoindex.errors import InputError
from infoindex.support import checks

FREE_BYTES = 1 << 27  # any file may grow to this size
UNPACKED_RATIO = 500  # a table that is 99% zeros packs about 60 to 1; gzip's most is 1,032
DECLARED_RATIO = 2000  # above gzip's most, so only data that is not there reaches it


def check_declared(size: float, stored: int, what: str) -> None:
    """Refuses `what`, which takes `size` bytes in memory, if `stored` bytes of file cannot plausibly hold it."""
    if size > max(FREE_BYTES, DECLARED_RATIO * stored):
        raise InputError(
            f"It declares {what}, which would take {size / 1e9:,.1f} GB, but holds only {stored:,} bytes for it. "
            "If the file is sound, save it again without compression."
        )


def check_unpacked(unpacked: int, packed: int) -> None:
    if unpacked > max(FREE_BYTES, UNPACKED_RATIO * packed):
        raise InputError(
            f"It unpacks to over {UNPACKED_RATIO} times its size ({unpacked:,} bytes from {packed:,}). "
            "If the file is sound, unpack it first."
        )


def check_shape(rows: int, columns: int, stored: int) -> None:
    """Refuses the declared shape of a sparse matrix, whose rows take memory even when they are empty."""
    if rows < 0 or not 0 <= columns <= checks.MAX_WIDTH:
        raise InputError(f"It declares {rows:,} × {columns:,} entries. At most {checks.MAX_WIDTH:,} features fit.")
    check_declared(8 * min(rows, 2**64), stored, f"{rows:,} items")


def open_zip(file: Any) -> zipfile.ZipFile:
    """Python unpacks zip's other methods in one piece, however large, so only the usual ones are taken."""
    archive = zipfile.ZipFile(file)
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()):
        raise InputError("It is a zip archive with an unusual kind of compression. Unpack it first.")
    return archive


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Turns whatever a library raises on a bad file into an `InputError`."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        reason = repr(str(error).strip()[:200])[1:-1] or type(error).__name__
        raise InputError(f"It is damaged, cut short or not {what} ({reason}). Save or fetch it again.") from error
