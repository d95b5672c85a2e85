"""Work that Numba does by default and that our kernels do not need. Leaving it out about halves the time to compile.

`python -m benchmarks.first_run` measures that time.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache as remembered
from types import CodeType
from typing import Any

import numba
from numba import extending, types

from infoindex.jit.compiler.private_interface import is_usable, or_give_up, start_runtime

# Under a Numba that works differently, a shortcut could crash and not just fail. So they are taken only with the range
# of versions on which the tests have passed.
_TESTED = (0, 68), (0, 68)


def _are_safe() -> bool:
    return is_usable() and _TESTED[0] <= numba.version_info.short <= _TESTED[1]


def pass_named_tuples_whole() -> None:
    """Makes each of our named tuples one argument in LLVM. Other programs' tuples stay as they are.

    Numba takes a tuple apart at every call, down to the seven or more fields of each array in it, and puts it together
    again in the step. That would be a third of all the instructions that it generates.
    """
    if not _are_safe():
        return
    with or_give_up():
        usual = extending.models.TupleModel

        class Whole(usual):  # type: ignore[valid-type, misc]
            def get_argument_type(self) -> Any:
                return self.get_value_type()

            def as_argument(self, builder: Any, value: Any) -> Any:
                return value

            from_argument = as_argument

        @extending.register_model(types.NamedTuple)
        def model(manager: Any, kind: Any) -> Any:
            return (Whole if kind.instance_class.__module__.startswith("infoindex.") else usual)(manager, kind)


def ignore_constant_arguments(step: Any) -> None:
    """Numba compiles a step again for each integer constant that it is called with. Inlining has the same effect."""
    if not _are_safe():
        return
    with or_give_up():
        usual = step.get_call_template

        def get_call_template(arguments: Any, keywords: Any) -> Any:
            plain = (each.literal_type if isinstance(each, types.IntegerLiteral) else each for each in arguments)
            return usual(tuple(plain), keywords)

        step.get_call_template = get_call_template


def pipeline_options() -> dict[str, Any]:
    """An option for `numba.njit` that leaves out the passes for array expressions and inner functions."""
    if _are_safe():
        with or_give_up():
            return {"pipeline_class": _pipeline_class()}
    return {}


@remembered
def _pipeline_class() -> type:
    class Pipeline(numba.core.compiler.Compiler):
        def define_pipelines(self) -> Any:
            has_inner_functions = any(isinstance(each, CodeType) for each in self.state.func_id.code.co_consts)
            skipped = () if has_inner_functions else ("NopythonRewrites", "InlineClosureLikes")
            pipelines = super().define_pipelines()
            for pipeline in pipelines:
                pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in skipped]
            return pipelines

    return Pipeline


@contextmanager
def steps_compiled_once() -> Iterator[None]:
    """Meanwhile, only kernels are optimised in full and turned into machine code.

    Numba does both for each step too, and again for each caller up the chain, although no such copy is ever run.
    """
    codegen = None
    if _are_safe():
        with or_give_up():
            context = numba.core.registry.cpu_target.target_context
            start_runtime(context)  # first, because its functions need machine code although they have no wrapper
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

        def _set_compiled_object(self, value: Any) -> None:
            self.is_step = False  # a kernel that comes from the cache, because the one being compiled calls it
            super()._set_compiled_object(value)

        def _optimize_functions(self, module: Any) -> None:
            """Only tidies up, which shrinks what each caller links in. The kernel's own optimisation does the rest.

            Fewer passes than these save little time, and leave some loops unvectorised.
            """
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
