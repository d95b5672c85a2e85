"""Hands the decorated functions to Numba. Importing this folder imports Numba, so only `lazy.py` does, on first use."""

import gc
import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache as remembered
from types import FunctionType
from typing import Any

import numba
from numba import extending
from numba.core import event

from infoindex.jit import cache, small_jobs, vector_type
from infoindex.jit.compiler import caching, private_interface, shortcuts
from infoindex.jit.fingerprint import fingerprint
from infoindex.jit.lazy import ByType, Function, Intrinsic, Kernel

_log = logging.getLogger("infoindex.jit")
_kernels: set[Any] = set()  # Numba's dispatchers of our kernels
_c_functions: list[Any] = []  # kept so that their addresses stay valid


def prepared(function: Function) -> Any:
    """Numba's object for a function. It compiles, or loads from the cache, when it meets argument types."""
    if function.compiled is None:  # threads that race here each make one, and either will do
        if isinstance(function, Intrinsic):
            function.compiled = extending.intrinsic(function.source)
        elif isinstance(function, ByType):
            function.compiled = _chooser(function.source)
        else:
            function.compiled = _dispatcher(function)
    return function.compiled


def specialised(kernel: Kernel, examples: tuple[Any, ...]) -> Callable[..., Any]:
    return prepared(kernel).compile(tuple(map(numba.typeof, examples)))


def address(kernel: Kernel, signature: Any) -> int:
    """The address of a C function with this signature. It is valid until the process ends."""
    dispatcher = prepared(kernel)
    dispatcher.compile(signature.args)
    if dispatcher.overloads[signature.args].signature.return_type != signature.return_type:
        raise TypeError(f"{kernel.source.__name__} must return {signature.return_type}.")
    if found := caching.c_wrapper_address(dispatcher, signature):
        return found
    _c_functions.append(numba.cfunc(signature, error_model="numpy", fastmath=_fastmath(kernel))(kernel.source))
    return _c_functions[-1].address


def _fastmath(function: Function) -> set[str]:
    return set(function.options["fastmath"])


def _dispatcher(function: Function) -> Any:
    from_c = function.options.get("called_by_address", False)
    dispatcher = numba.njit(
        nogil=True,
        error_model="numpy",
        fastmath=_fastmath(function),
        forceinline=function.options.get("inlined", False),
        no_cpython_wrapper=not isinstance(function, Kernel) or from_c,
        no_cfunc_wrapper=not from_c,
        **private_interface.counting_references(function.options.get("allocates", False)),
        **shortcuts.pipeline_options(),
    )(_uniquely_named(function))
    if isinstance(function, Kernel) and not numba.config.DISABLE_JIT:
        _kernels.add(dispatcher)
        caching.attach_cache(dispatcher, function)
    elif not numba.config.DISABLE_JIT:
        shortcuts.ignore_constant_arguments(dispatcher)
    return dispatcher


def _uniquely_named(function: Function) -> Any:
    """Closures of one function share a name. Kernels cached by different processes could then mix up their symbols."""
    source: Any = function.source
    if source.__closure__:
        source = FunctionType(source.__code__, source.__globals__, None, source.__defaults__, source.__closure__)
        source.__qualname__ = f"{source.__name__}_{fingerprint(function)}"
    return source


def _chooser(choose: Callable[..., Any]) -> Any:
    """An intrinsic that calls the step which `choose` picks for the argument types."""

    def define(typing: Any, *arguments: Any) -> Any:
        step = typing.resolve_value_type(choose(*arguments))
        chosen = typing.resolve_function_type(step, arguments, {})

        def emit(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            values = [builder.extract_value(packed[0], place) for place in range(len(arguments))]
            return context.get_function(step, chosen)(builder, values)

        return chosen.return_type(numba.types.StarArgTuple.from_types(chosen.args)), emit

    define.__name__ = choose.__name__
    return extending.intrinsic(define)


@extending.typeof_impl.register(Function)
def _type_of(function: Function, _: Any) -> Any:
    """Tells Numba what a kernel's source means by the name of a step."""
    typing = numba.core.registry.cpu_target.typing_context
    compiled = prepared(function)
    if isinstance(function, Intrinsic | ByType):
        typing.refresh()  # it may have been defined just now
    return typing.resolve_value_type(compiled)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Numba makes millions of objects that stay alive, and Python's collector would look at them again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class _WhileCompiling(event.Listener):
    """Sets the process up for compiling one of our kernels, and restores it. Numba holds its global lock meanwhile."""

    def __init__(self) -> None:
        self._outermost: Any = None
        self._undo = ExitStack()

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if self._outermost is None and dispatcher in _kernels:
            self._outermost = started.data
            _announce()
            _log.debug("Compiling %s.%s%s.", dispatcher.py_func.__module__, dispatcher.__name__, started.data["args"])
            self._undo.enter_context(_without_garbage_collection())
            self._undo.enter_context(shortcuts.steps_compiled_once())

    def on_end(self, ended: Any) -> None:
        if ended.data is self._outermost:
            self._outermost = None
            self._undo.close()


@remembered
def _announce() -> None:
    """Says once why the process is waiting. The command line prints it."""
    if not private_interface.is_usable():
        outlook = "With this version of Numba, it happens in every run."
    elif folder := cache.writable_folder():
        outlook = f"It happens once: the code is kept in {folder}."
    else:
        outlook = (
            "It happens in every run, because no cache folder can be written. Set NUMBA_CACHE_DIR to one that can."
        )
    _log.info("Compiling code for this processor, which takes some seconds. %s", outlook)


small_jobs.use_kernels()
vector_type.define_operators()
shortcuts.pass_named_tuples_whole()
event.register("numba:compile", _WhileCompiling())
