"""What the decorators return: records of a function and its options, which go to Numba on first use."""

from collections.abc import Callable
from functools import update_wrapper
from importlib import import_module
from typing import Any

import numpy as np


class LazyModule:
    """Stands for a module, and imports it when an attribute is first read."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):  # doctest and other tools look for these on everything in a module
            raise AttributeError(attribute)
        return getattr(import_module(self.__name__), attribute)


_compiler = LazyModule("infoindex.jit.compiler")


class Function:
    """A function that kernels can call.

    Attributes:
        source: The function that was decorated.
        options: How it is compiled. `compiler/` translates them for Numba.
        compiled: Numba's object for it, once there is one.
    """

    def __init__(self, source: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, source)
        self.source, self.options = source, options
        self.compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.source.__name__} can be called only from a kernel.")

    def __deepcopy__(self, memo: Any) -> "Function":
        return self  # Numba copies the statements that mention it

    def __reduce__(self) -> str:
        return self.source.__qualname__  # pickled by name, like any function


class Kernel(Function):
    def __call__(self, *arguments: Any) -> Any:
        return (self.compiled or _compiler.prepared(self))(*arguments)

    def specialised(self, examples: tuple[Any, ...]) -> Callable[..., Any]:
        return _compiler.specialised(self, examples)

    def address(self, signature: Any) -> int:
        return _compiler.address(self, signature)


class _AlsoOnArrays(Function):
    _on_arrays: Callable[..., Any] | None = None

    def on_arrays(self, equivalent: Callable[..., Any]) -> Callable[..., Any]:
        """Registers the NumPy function that does the same when a formula is called from Python."""
        self._on_arrays = equivalent
        return equivalent


class Step(_AlsoOnArrays):
    def __call__(self, *arguments: Any) -> Any:
        """Runs the source in Python. As in a kernel, an overflow or a division by zero passes in silence."""
        with np.errstate(all="ignore"):
            return (self._on_arrays or self.source)(*arguments)


class Intrinsic(_AlsoOnArrays):
    def __call__(self, *arguments: Any) -> Any:
        return (self._on_arrays or super().__call__)(*arguments)


class ByType(Function):
    pass
