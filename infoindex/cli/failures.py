"""Turns whatever goes wrong in a command into one line on stderr and an exit code."""

import _thread
import functools
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import typer

from infoindex.cli import output
from infoindex.errors import IndexFileError, InputError

FAILED = 1  # a damaged index, a missing dependency, or an error from the operating system
BAD_INPUT = 2  # the code that Typer gives a wrong option
BUG = 70  # EX_SOFTWARE of sysexits.h
INTERRUPTED = 130  # 128 + SIGINT, as shells report it
PIPE_CLOSED = 141  # 128 + SIGPIPE
TERMINATED = 143  # 128 + SIGTERM


class _Terminated(KeyboardInterrupt):
    """The process was asked to end, by `kill` or by a cluster's scheduler."""


def reporting_failures(command: Callable[..., None]) -> Callable[..., None]:
    """Wraps `command` so that errors and warnings print as one line. INFOINDEX_TRACEBACK=1 shows the traceback."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            with warnings.catch_warnings(), _redelivering_interrupts(), _raising_on_sigterm():
                warnings.showwarning = lambda message, *_, **__: output.say(f"Warning: {message}")
                command(**arguments)
                sys.stdout.flush()
        except (typer.Exit, typer.BadParameter):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("INFOINDEX_TRACEBACK"):
                raise
            code, message = _exit_code_and_message(error)
            if message:
                output.say(message)
            _discard_unwritable_stdout()
            raise typer.Exit(code) from None

    return run


def _exit_code_and_message(error: BaseException) -> tuple[int, str]:
    if isinstance(error, _Terminated):
        return TERMINATED, "Terminated."
    if _caused_by_interrupt(error):
        return INTERRUPTED, "Interrupted."
    if isinstance(error, BrokenPipeError):  # The next program stopped reading, as `head` does.
        return PIPE_CLOSED, ""
    if isinstance(error, InputError):
        return BAD_INPUT, f"Error: {error}"
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        return FAILED, f"Error: {place}{error.strerror}."
    if isinstance(error, MemoryError):
        return FAILED, f"Error: Out of memory. {error}".rstrip()
    if isinstance(error, IndexFileError | ImportError | OSError):
        return FAILED, f"Error: {error}"
    return BUG, (
        f"Error: infoindex has a bug ({type(error).__name__}: {error}). "
        "Please report it, with what it prints when INFOINDEX_TRACEBACK=1 is set."
    )


def _caused_by_interrupt(error: BaseException | None) -> bool:
    """Whether Ctrl-C led to `error`. During an import or a compilation it can surface as another exception."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


@contextmanager
def _redelivering_interrupts() -> Iterator[None]:
    """Raises Ctrl-C again when Python drops it.

    Python ignores exceptions in finalisers and in callbacks from C, and Numba runs many of both while it compiles.
    """
    usual = sys.unraisablehook

    def hook(dropped: Any) -> None:
        if isinstance(dropped.exc_value, KeyboardInterrupt):
            threading.Timer(0.02, _thread.interrupt_main).start()
        else:
            usual(dropped)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual


@contextmanager
def _raising_on_sigterm() -> Iterator[None]:
    """Makes SIGTERM act like Ctrl-C, so that a half-written file is deleted. By default it ends Python on the spot."""

    def handler(*_: Any) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a second one does not wait
        raise _Terminated

    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _discard_unwritable_stdout() -> None:
    """If stdout cannot be written, drops what it holds. Python would try again on exit, and complain."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            sys.stdout.close()
