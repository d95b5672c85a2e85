"""Turns Python functions into machine code with Numba, and holds every option that Numba is given.

A *kernel* is a compiled function that Python calls. A *step* is a function that kernels call. The decorators here only
record the function: Numba is imported when a kernel is first called, so importing a module never waits for it.

Kernels are serial and release the GIL; `threads.in_parallel` runs them side by side. Numba's own `parallel=True` aborts
under concurrent callers or after a fork, depending on its threading layer. Full `fastmath` is never on, because it
makes every test for NaN or infinity false.
"""

from collections.abc import Callable, Sequence
from typing import Any

from infoindex.jit.lazy import ByType, Intrinsic, Kernel, LazyModule, Step

Compiled = Callable[..., Any]

# For use inside `intrinsic` and `by_type` functions. Touching one at a module's top would import Numba.
types: Any = LazyModule("numba.core.types")
ir: Any = LazyModule("llvmlite.ir")

_background = LazyModule("infoindex.jit.compiler.background")

_FUSED = ("contract", "nsz")  # a·b + c may be rounded once, and the sign of a zero may be lost
_REORDERED = (*_FUSED, "reassoc")  # sums may also be added in any order, which lets them vectorise


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compiles a function that Python calls, and caches it on disk. Its sums may be added in any order."""
    return Kernel(function, fastmath=_REORDERED, allocates=True)


def lean_kernel(function: Callable[..., Any]) -> Kernel:
    """A kernel that allocates nothing, and so need not count references to the arrays that it passes to its steps."""
    return Kernel(function, fastmath=_REORDERED)


def c_function(function: Callable[..., Any]) -> Kernel:
    """A lean kernel that other kernels call by its `.address(signature)`, and Python never does."""
    return Kernel(function, fastmath=_REORDERED, called_by_address=True)


def inline(function: Callable[..., Any]) -> Step:
    """A step that is copied into each of its callers. It may not allocate."""
    return Step(function, fastmath=_REORDERED, inlined=True)


def routine(function: Callable[..., Any]) -> Step:
    """A step that is too long to copy into every place that calls it. It may not allocate."""
    return Step(function, fastmath=_REORDERED)


def allocating_routine(function: Callable[..., Any]) -> Step:
    """A routine that makes arrays. Only a `kernel` may call it."""
    return Step(function, fastmath=_REORDERED, allocates=True)


def formula(function: Callable[..., Any]) -> Step:
    """An inlined step whose arithmetic keeps the order in which it is written.

    Called from Python, it runs on whole NumPy arrays, provided that it chooses by `scalars.where` and not by `if`.
    """
    return Step(function, fastmath=_FUSED, inlined=True)


def intrinsic(define: Callable[..., Any]) -> Intrinsic:
    """A step written in LLVM IR. `define` gets the argument types, and returns a signature and a code generator."""
    return Intrinsic(define)


def by_type(choose: Callable[..., Compiled]) -> ByType:
    """One name for several steps: `choose` gets the Numba types of the arguments, and returns the step for them."""
    return ByType(choose)


def specialised(compiled: Kernel, *examples: Any) -> Compiled:
    """A kernel for arguments of exactly the examples' types. It checks no types, which makes each call cheaper."""
    return compiled.specialised(examples)


def compile_in_background(calls: Sequence[tuple[Kernel, tuple[Any, ...]]]) -> None:
    """Has another core compile kernels that will be called soon. Each comes with examples of its arguments."""
    _background.start(calls)
