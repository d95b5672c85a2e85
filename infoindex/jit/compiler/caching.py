"""Saves compiled kernels in the files of `jit/cache.py`, and loads them again, through Numba's private interface."""

import inspect
import pickle
import sys
import zlib
from contextlib import suppress
from functools import cache as remembered
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from infoindex.jit import cache, cpu
from infoindex.jit.compiler.private_interface import is_usable, or_give_up, start_runtime
from infoindex.jit.fingerprint import fingerprint
from infoindex.jit.lazy import Kernel


def attach_cache(dispatcher: Any, kernel: Kernel) -> None:
    with or_give_up():
        missing = [name for name in dir(dispatcher._cache) if name[0] != "_" and not hasattr(_Cache, name)]
        if missing:
            raise AttributeError(f"a cache now needs {missing}")
        _check_saved_form()
        dispatcher._cache = _Cache(kernel)


@remembered
def _check_saved_form() -> None:
    """Raises if a kernel could not be saved or loaded, so that the user is told before the first wait."""
    result = numba.core.compiler.CompileResult
    inspect.signature(result._reduce).bind("self")
    inspect.signature(result._rebuild).bind_partial("context", "library")


def c_wrapper_address(dispatcher: Any, signature: Any) -> int | None:
    """The address of the C wrapper of a kernel that has been compiled with one, or None if it cannot be found."""
    with or_give_up():
        result = dispatcher.overloads[signature.args]
        return result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name)
    return None


def is_saved(kernel: Kernel, signature: Any, context: Any) -> bool:
    with or_give_up():
        return any(cache.read(kernel, _variant(signature, context)))
    return False


class _Cache:
    """What a Numba dispatcher expects of a cache, on top of the files of `cache.py`."""

    cache_path = None

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        if is_usable():
            with or_give_up():
                for data in cache.read(self._kernel, _variant(signature, context)):
                    if data[:4] == _checksum(data[4:]):  # a damaged file is compiled again and replaced
                        start_runtime(context)
                        return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(data[4:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if is_usable():
            with or_give_up():
                if not result.library.has_dynamic_globals:  # addresses that hold in this process only
                    data = numba.core.serialize.dumps(result._reduce())
                    cache.write(self._kernel, _variant(signature, result.target_context), _checksum(data) + data)

    def enable(self) -> None:
        """The cache is always on, and its files never go stale."""

    disable = flush = enable


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4)


def _variant(signature: Any, context: Any) -> str:
    """A digest of what decides the machine code, apart from the kernel's own source."""
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    target = context.codegen().magic_tuple(), cpu.LANES, numba.config.BOUNDSCHECK, int(numba.config.OPT)
    return fingerprint((list(map(_type_parts, signature)), versions, target, _own_source()))


def _type_parts(kind: Any) -> Any:
    """The name of a named tuple's type leaves out its fields and its module, which matter too."""
    if isinstance(kind, numba.types.BaseTuple):
        return getattr(kind, "instance_class", None), list(map(_type_parts, kind))
    return str(kind)


@remembered
def _own_source() -> list[bytes]:
    """The modules that shape every kernel without being named in its source."""
    with suppress(OSError):
        folder = Path(__file__).parent
        return [path.read_bytes() for path in (*sorted(folder.glob("*.py")), folder.parent / "vector_type.py")]
    return []
