"""Everything that relies on Numba's private interface: our own cache, and a quicker way to compile steps.

Neither changes an answer. So if a release of Numba has changed what they need, they are switched off with a warning,
and kernels are compiled in Numba's usual way, in every run.
"""

import pickle
import sys
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache as remembered
from importlib import import_module
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from infoindex.jit import cache, cpu
from infoindex.jit.fingerprint import fingerprint
from infoindex.jit.lazy import Kernel

# The quicker way with steps could crash, not just fail, under a Numba that works differently. So it is used only with
# the range of versions on which the tests have passed.
_TESTED = (0, 68), (0, 68)

_failures: list[Exception] = []


def is_usable() -> bool:
    return not _failures


@contextmanager
def _or_give_up() -> Iterator[None]:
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


def _start_runtime(context: Any) -> None:
    """Starts Numba's memory manager alone. Numba's cache would spend half a second importing what compiling needs."""
    import_module("numba.core.runtime").rtsys.initialize(context)


def attach_cache(dispatcher: Any, kernel: Kernel) -> None:
    with _or_give_up():
        missing = [name for name in dir(dispatcher._cache) if name[0] != "_" and not hasattr(_Cache, name)]
        if missing:
            raise AttributeError(f"a cache now needs {missing}")
        dispatcher._cache = _Cache(kernel)


def c_wrapper_address(dispatcher: Any, signature: Any) -> int | None:
    """The address of the C wrapper of a kernel that has been compiled with one, or None if it cannot be found."""
    with _or_give_up():
        result = dispatcher.overloads[signature.args]
        return result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name)
    return None


class _Cache:
    """What a Numba dispatcher expects of a cache, on top of the files of `cache.py`."""

    cache_path = None

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        if is_usable():
            with _or_give_up():
                for data in cache.read(self._kernel, _variant(signature, context)):
                    if data[:4] == _checksum(data[4:]):  # a damaged file is compiled again and replaced
                        _start_runtime(context)
                        return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(data[4:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if is_usable():
            with _or_give_up():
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
        return [Path(__file__).with_stem(name).read_bytes() for name in ("compiler", "internals", "vector_type")]
    return []


@contextmanager
def steps_compiled_once() -> Iterator[None]:
    """Meanwhile, only kernels are optimised in full and turned into machine code.

    Numba does both for each step too, and again for each caller up the chain, although no such copy is ever run.
    """
    codegen = None
    if is_usable() and _TESTED[0] <= numba.version_info.short <= _TESTED[1]:
        with _or_give_up():
            context = numba.core.registry.cpu_target.target_context
            _start_runtime(context)  # first, because its functions need machine code although they have no wrapper
            library_class = _library_class(context.codegen()._library_class)
            codegen = context.codegen()
            codegen._library_class = library_class
    try:
        yield
    finally:
        if codegen:
            del codegen._library_class


class _NoEnvironment:
    """Stands for the code generator of a step, which has no machine code whose environment could be set."""

    def set_env(self, name: str, environment: Any) -> None:
        pass


@remembered
def _library_class(usual: Any) -> type:
    class Library(usual):
        """The LLVM module of one function. It is a step's unless Numba adds a wrapper for calls from outside."""

        is_step = True

        def add_ir_module(self, module: Any) -> None:
            self.is_step &= not module.name.endswith("wrapper")
            super().add_ir_module(module)

        def _optimize_functions(self, module: Any) -> None:
            """Only tidies up, which shrinks what each caller links in. The kernel's own optimisation does the rest."""
            module.data_layout = self._codegen._data_layout
            for function in module.functions:
                if not function.is_declaration:
                    passes, builder = self._codegen._function_pass_manager(opt=1)
                    passes.run(function, builder)

        def _optimize_final_module(self) -> None:
            if not self.is_step:
                super()._optimize_final_module()

        def _finalize_final_module(self) -> None:
            if self.is_step:
                self._finalized = True
            else:
                super()._finalize_final_module()

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return 0 if self.is_step else super().get_pointer_to_function(name)

        @property
        def codegen(self) -> Any:
            return _NoEnvironment() if self.is_step and self._finalized else self._codegen

    missing = [name for name, value in vars(Library).items() if callable(value) and not hasattr(usual, name)]
    if missing:
        raise AttributeError(f"a code library no longer has {missing}")
    return Library
