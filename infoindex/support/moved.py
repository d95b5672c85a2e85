"""Keeps the old names of modules working. A pickle names the module of each class and function that it holds."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# A release's name for a module, and the module that now has its classes and functions. None stands for a bare package.
MOVED = {
    "infoindex.corpus": "infoindex.data.corpus",
    "infoindex.divergences.pairwise": "infoindex.matrix.pairwise",
    "infoindex.ids": "infoindex.data.ids",
    "infoindex.results": "infoindex.data.results",
    "infoindex.storage": None,
    "infoindex.storage.contents": "infoindex.hdf5.contents",
}


class MovedModules:
    """An import hook. Under each old name it makes a module that forwards attribute look-ups to the new one."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=MOVED[name] is None) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leaves it to Python to make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        if new_name := MOVED[module.__name__]:
            vars(module)["__getattr__"] = import_module(new_name).__getattribute__


def install() -> None:
    sys.meta_path.append(MovedModules())
