"""The files in which compiled kernels are kept between runs.

There is one file for each kernel, set of argument types and CPU. It is written under a temporary name and then renamed,
so any number of processes can fill the cache at once. Numba's own layout has an index file that they would overwrite,
and it depends on the source's path and time stamp, which change when an installation is copied.
"""

import os
import uuid
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache as remembered
from pathlib import Path

from infoindex.jit.fingerprint import fingerprint
from infoindex.jit.lazy import Kernel

CANNOT_CACHE = "infoindex cannot cache its compiled code"  # how each warning of that begins


def folders() -> list[Path]:
    """Where kernels are looked for, in order. A read-only folder counts too: `infoindex compile` may have filled it."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    usual = [Path(__file__).parents[1] / "__pycache__" / "kernels", Path(home, "infoindex", "kernels")]
    if not os.environ.get("NUMBA_CACHE_DIR"):
        return usual
    chosen = Path(os.environ["NUMBA_CACHE_DIR"], "kernels")
    return [chosen] if _is_writable(chosen) else [chosen, *usual]


def writable_folder() -> Path | None:
    """Where new kernels are saved, or None if no folder can be written."""
    return next(filter(_is_writable, folders()), None)


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


def _stem(kernel: Kernel) -> str:
    return f"{kernel.source.__module__}.{kernel.source.__name__}-{fingerprint(kernel)}"


def has(kernel: Kernel) -> bool:
    """Whether the kernel has been saved for any argument types."""
    return any(any(folder.glob(f"{_stem(kernel)}-*.pickle")) for folder in folders() if os.access(folder, os.R_OK))


def read(kernel: Kernel, variant: str) -> Iterator[bytes]:
    """Each saved copy of the kernel. `variant` is a digest of the argument types, the CPU and the compiler."""
    for folder in folders():
        with suppress(OSError):
            yield (folder / f"{_stem(kernel)}-{variant}.pickle").read_bytes()


def write(kernel: Kernel, variant: str, data: bytes) -> None:
    if folder := writable_folder():
        unfinished = folder / f"{uuid.uuid4().hex}.part"
        try:
            unfinished.write_bytes(data)
            unfinished.replace(folder / f"{_stem(kernel)}-{variant}.pickle")
        except OSError as error:  # a full disk costs only the cache
            with suppress(OSError):
                unfinished.unlink()
            _warn_once(f"{CANNOT_CACHE} in {folder}: {error.strerror}. Free some space, or set NUMBA_CACHE_DIR.")


@remembered
def _warn_once(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=1)
