"""Decides whether work is done with NumPy, because that ends sooner than Numba could start.

Importing Numba and loading a cached kernel takes most of a second, and compiling one takes several. So a process uses
NumPy until the work that it has been asked for would have paid for that wait. From then on, it uses kernels for
everything. Both ways evaluate the same `jit.formula`s, and the decision reads no clock.
"""

from collections import Counter
from dataclasses import dataclass, field
from functools import cache as remembered

from infoindex.jit import cache
from infoindex.jit.lazy import Kernel

# The seconds that NumPy may spend, if the kernel is cached and if it is not. They are about what the kernel would make
# the user wait; `benchmarks/first_run.py` measures that.
_LOADING, _COMPILING = 0.7, 4.0
# The calls after which the program is taken to be in a loop. A call costs ten times as much in NumPy as in a kernel.
_LOOP_IF_CACHED, _LOOP = 20, 2000


@dataclass
class _Spent:
    seconds: float = 0.0
    calls: Counter[Kernel] = field(default_factory=Counter)


_spent: _Spent | None = _Spent()  # None once the process has turned to kernels
_is_cached = remembered(cache.has)


def possible() -> bool:
    """False once the process uses kernels for everything. Asking this first spares a quick path its estimate."""
    return _spent is not None


def is_small(kernel: Kernel, seconds: float, *, counts_as_call: bool = True) -> bool:
    """Whether to do some work with NumPy. Ask once for a whole job, not for each block of it.

    Args:
        kernel: The kernel that would do the work otherwise.
        seconds: A rough estimate of how long NumPy would take.
        counts_as_call: False for a minor step, which may be repeated often within one small job.
    """
    if (spent := _spent) is None:
        return False
    spent.seconds += seconds
    spent.calls[kernel] += counts_as_call
    if spent.seconds <= _LOADING and spent.calls[kernel] <= _LOOP_IF_CACHED:
        return True
    if spent.seconds <= _COMPILING and spent.calls[kernel] <= _LOOP and not _is_cached(kernel):
        return True
    use_kernels()
    return False


def use_kernels() -> None:
    """Ends the use of NumPy in this process. Preparing any kernel does so, because Numba has then been imported."""
    global _spent
    _spent = None
