"""A digest of everything that decides a kernel's machine code, so that an edit never leaves a stale kernel in use.

Numba notices changes to a kernel's own file only. Here the digest covers the kernel's bytecode and, in turn, every
step, constant and named tuple that it refers to. Comments, docstrings and the Python code around a kernel are left
out, so editing those compiles nothing again.
"""

import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from infoindex.jit.lazy import Function, LazyModule

_LIBRARIES = ("numpy", "numba", "llvmlite")  # their versions are in the cache's key, and stand for their code


def fingerprint(value: Any) -> str:
    return hashlib.sha256("\0".join(_describe(value, {})).encode()).hexdigest()[:16]


def _describe(value: Any, seen: dict[Any, int]) -> Iterator[str]:
    """Text that is the same in every process. `seen` numbers the functions that have been described already."""
    yield type(value).__name__
    if isinstance(value, FunctionType) and value in seen:
        yield str(seen[value])
    elif isinstance(value, str | bytes | int | float | np.generic | np.dtype | range | None):
        yield repr(value)
    else:
        if isinstance(value, FunctionType):
            seen[value] = len(seen)
        for part in _parts(value):
            yield from _describe(part, seen)
        yield "end"


def _parts(value: Any) -> list[Any]:
    if isinstance(value, Function):
        return [value.source, value.options]
    if isinstance(value, FunctionType) and value.__module__.partition(".")[0] not in _LIBRARIES:
        return _function_parts(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts, value.co_argcount]
    if isinstance(value, np.ndarray):
        return [value.dtype, value.shape, value.tobytes()]
    if isinstance(value, tuple | list):
        return [getattr(value, "_fields", None), *value]
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, ModuleType | LazyModule):
        return [value.__name__]
    if hasattr(value, "__dataclass_fields__") and not isinstance(value, type):
        return [getattr(value, field) for field in value.__dataclass_fields__]
    known_by = "__module__", "__name__", "_fields", "_field_defaults"  # a class, or a function of a library
    return [getattr(value, attribute, None) for attribute in known_by]


def _function_parts(function: FunctionType) -> list[Any]:
    code, names = function.__code__, _names(function.__code__)
    if function.__doc__:
        code = code.replace(co_consts=tuple(None if each is function.__doc__ else each for each in code.co_consts))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    for each in used:  # the list grows meanwhile, so that `package.module.step` is followed too
        if isinstance(each, ModuleType) and each.__name__.partition(".")[0] == "infoindex":
            used += [vars(each)[name] for name in names if name in vars(each) and not _holds(used, vars(each)[name])]
    return [function.__module__, function.__qualname__, code, function.__defaults__, used]


def _holds(values: list[Any], module: Any) -> bool:
    return isinstance(module, ModuleType) and any(each is module for each in values)


def _names(code: CodeType) -> list[str]:
    """The global names and attributes that a function uses, those of the functions inside it included."""
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return sorted({*code.co_names, *inner})
