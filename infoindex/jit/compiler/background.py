"""Compiles kernels in a second process, while this one compiles those that it needs first.

Numba compiles one function at a time in a process, so a thread would not help. The second process only fills the cache.
Nothing waits for it: if it is late or fails, a kernel is compiled when it is called, as usual.
"""

import atexit
import pickle
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numba

from infoindex.jit import cache
from infoindex.jit.compiler import caching, prepared, private_interface
from infoindex.jit.lazy import Kernel
from infoindex.support.processes import child_environment

_process: "subprocess.Popen[bytes] | None" = None  # A program gets at most one, however many indexes it builds.


def start(calls: Sequence[tuple[Kernel, tuple[Any, ...]]]) -> None:
    """Starts to compile these kernels, in order, for arguments of these types. Those in the cache are left out."""
    global _process
    if _process or not sys.executable or getattr(sys, "frozen", False) or numba.config.DISABLE_JIT:
        return
    typed = [(kernel, tuple(map(numba.typeof, arguments))) for kernel, arguments in calls]
    missing = [(kernel, types) for kernel, types in typed if not _is_compiled(kernel, types)]
    if missing and private_interface.is_usable() and cache.writable_folder():
        command = [sys.executable, "-P", "-m", __name__]
        environment = child_environment()
        with suppress(OSError):
            _process = subprocess.Popen(
                command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            atexit.register(_process.kill)
            threading.Thread(target=_process.communicate, args=[pickle.dumps(missing)], daemon=True).start()


def _is_compiled(kernel: Kernel, types: tuple[Any, ...]) -> bool:
    dispatcher = prepared(kernel)
    return types in dispatcher.overloads or caching.is_saved(kernel, types, dispatcher.targetctx)


if __name__ == "__main__":
    for kernel, types in pickle.load(sys.stdin.buffer):
        prepared(kernel).compile(types)
