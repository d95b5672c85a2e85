"""The guard around each use of Numba's private interface, which `caching.py` and `shortcuts.py` rely on.

Neither of those changes an answer. So if a release of Numba has changed what they need, both are switched off with one
warning, and kernels are compiled in Numba's usual way, in every run.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numba

_failures: list[Exception] = []


def is_usable() -> bool:
    return not _failures


@contextmanager
def or_give_up() -> Iterator[None]:
    """Swallows any error in its block, and from then on `is_usable` is false."""
    try:
        yield
    except Exception as error:
        _failures.append(error)
        if len(_failures) == 1:
            warnings.warn(
                f"infoindex cannot cache its compiled code with Numba {numba.__version__} ({error!r}), so every run "
                "compiles it again. The answers are not affected. Upgrade infoindex, or install an earlier Numba.",
                RuntimeWarning,
                stacklevel=1,
            )


def counting_references(wanted: bool) -> dict[str, bool]:
    """An option for `numba.njit`. Without it, Numba always counts the references to arrays, which is slower."""
    with or_give_up():
        if not hasattr(numba.core.cpu.CPUTargetOptions, "_nrt"):
            raise AttributeError("there is no option _nrt")
        return {"_nrt": wanted}
    return {}


def start_runtime(context: Any) -> None:
    """Starts Numba's memory manager alone. Numba's cache would spend half a second importing what compiling needs."""
    import_module("numba.core.runtime").rtsys.initialize(context)
