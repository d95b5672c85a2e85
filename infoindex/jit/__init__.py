"""All JIT policy: how a function becomes a kernel, or a step of one.

Kernels are serial and release the GIL; `threads.in_parallel` runs them side by side. Numba's own `parallel=True` aborts
under concurrent callers or after a fork, depending on its threading layer. Full `fastmath` is never on, because it
makes every test for NaN or infinity false.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba import extending
from numba.core.ccallback import CFunc

from infoindex.jit import cache

Compiled = Callable[..., Any]

_COMMON = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SUMS_IN_ANY_ORDER = {"reassoc", "contract", "nsz"}


def kernel(function: Callable[..., Any]) -> Compiled:
    """Compiles a function that Python calls, and caches it on disk. Sums may be reordered, so that they vectorise."""
    return _cached(numba.njit(fastmath=_SUMS_IN_ANY_ORDER, **_COMMON)(function))


def lean_kernel(function: Callable[..., Any]) -> Compiled:
    """A kernel that allocates nothing, and so need not count references to the arrays that it hands around."""
    return _cached(numba.njit(fastmath=_SUMS_IN_ANY_ORDER, _nrt=False, **_COMMON)(function))


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compiles a lean kernel that other kernels call by its `.address`. See `pointers.py`."""
    options = {"fastmath": _SUMS_IN_ANY_ORDER, "error_model": "numpy", "_nrt": False}
    compiled = CFunc(function, (signature.args, signature.return_type), {}, options)
    _cached(compiled)
    compiled.compile()
    return compiled


def _cached(compiled: Any) -> Compiled:
    folder = cache.folder(compiled.__wrapped__.__module__)
    if folder and not numba.config.DISABLE_JIT:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            compiled._cache = cache.KernelCache(compiled.__wrapped__)  # what `enable_caching` does
        finally:
            numba.config.CACHE_DIR = usual
    return compiled


def specialised(compiled: Any, *examples: Any) -> Compiled:
    """A kernel for arguments of exactly these types. It spares each call the matching of types, and checks none."""
    return compiled.compile(tuple(map(numba.typeof, examples)))


def inline(function: Callable[..., Any]) -> Compiled:
    """Compiles a step of a kernel into its callers. It may allocate nothing: it counts no references."""
    return numba.njit(fastmath=_SUMS_IN_ANY_ORDER, forceinline=True, _nrt=False, **_COMMON)(function)


def routine(function: Callable[..., Any]) -> Compiled:
    """Like `inline`, for a step that is too long to copy into every place that calls it."""
    return numba.njit(fastmath=_SUMS_IN_ANY_ORDER, _nrt=False, **_COMMON)(function)


def formula(function: Callable[..., Any]) -> Compiled:
    """Like `inline`, but the arithmetic keeps the order in which it is written."""
    return numba.njit(fastmath={"contract", "nsz"}, forceinline=True, _nrt=False, **_COMMON)(function)


def intrinsic(define: Callable[..., Any]) -> Compiled:
    """A step written in LLVM's language: `define` gets the types, and returns a signature and what emits the code."""
    return extending.intrinsic(define)


def by_type(choose: Callable[..., Compiled]) -> Compiled:
    """One name for several steps: `choose` gets the Numba types of the arguments, and returns the step for them."""

    def step(*arguments: Any) -> Any:
        raise TypeError(f"{choose.__name__} can be called only from a kernel.")

    @extending.overload(step, jit_options={"forceinline": True, "_nrt": False, **_COMMON}, strict=False)
    def _compile(*arguments: Any) -> Callable[..., Any]:
        chosen = choose(*arguments)
        return lambda *arguments: chosen(*arguments)

    return step
