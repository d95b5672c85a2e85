"""Where compiled kernels are kept, so that an edit never leaves a stale one.

Numba notices a change to a kernel's own file only, not to the functions that it calls. So each module's kernels
go in a folder named after the source of that module and of every infoindex module that it imports.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba import config
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (infoindex[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class KernelCache(FunctionCache):
    """Numba's cache of one kernel, in files of our own layout."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _KernelFiles(Path(config.CACHE_DIR, function.__qualname__.replace("<locals>.", "")))

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba's own key for a kernel that closes over a compiled function differs in every process."""
        return signature, codegen.magic_tuple(), _describe(self._py_func)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Loads with Numba's runtime alone. Numba would spend half a second importing what compiling needs."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def _describe(value: Any) -> Any:
    """Names a function by where its source is and by what it closes over, and a constant by its `repr`."""
    function = getattr(value, "__wrapped__", value)
    if not isinstance(function, FunctionType):
        return repr(value)
    captured = tuple(_describe(cell.cell_contents) for cell in function.__closure__ or ())
    return function.__module__, function.__qualname__, _fingerprint(function.__module__), captured


class _KernelFiles:
    """One file for each signature and CPU, written under another name and then renamed.

    Numba's own layout has an index file that concurrent processes overwrite, and it depends on the source's path and
    time stamp, which change when an installation is copied.
    """

    def __init__(self, stem: Path) -> None:
        self._stem = stem

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr((key, numba.__version__, sys.implementation.cache_tag)).encode()).hexdigest()
        return self._stem.with_name(f"{self._stem.name}-{digest[:16]}.pickle")

    def load(self, key: Any) -> Any:
        try:
            saved_key, kernel = pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return kernel if saved_key == key else None

    def save(self, key: Any, kernel: Any) -> None:
        unfinished = self._path(key).with_suffix(f".{uuid.uuid4().hex}")
        with suppress(OSError):  # a full disk costs only the cache
            unfinished.write_bytes(dumps((key, kernel)))
            unfinished.replace(self._path(key))


@cache
def _source(module: str) -> str:
    stem = _ROOT.joinpath(*module.split("."))
    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
        if path.is_file():
            return path.read_text(encoding="utf-8")
    return ""


@cache
def _imports(module: str) -> list[str]:
    """What a module imports at its top. Names that turn out to be functions have no source, and count for nothing."""
    found = []
    for parent, names in _IMPORT.findall(_source(module)):
        found += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return found


@cache
def _fingerprint(module: str) -> str:
    seen, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name not in seen and name != "infoindex":
            seen.add(name)
            waiting += _imports(name)
    sources = "".join(_source(name) for name in sorted(seen))
    return hashlib.sha256(f"{config.BOUNDSCHECK}{sources}".encode()).hexdigest()[:16]


@cache
def folder(module: str) -> str | None:
    """A writable cache folder for the kernels of `module`, or None if there is none."""
    if not _source(module):
        return None
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    for base in (config.CACHE_DIR, _ROOT / "infoindex" / "__pycache__", Path(user_cache, "infoindex")):
        if not base:
            continue
        path = Path(base, "kernels", f"{module}-{_fingerprint(module)}")
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(path, os.W_OK):
            return str(path)
    return None
