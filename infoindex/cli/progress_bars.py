"""Shows the library's progress on stderr: bars on a terminal, or an occasional line when stderr is a log."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from infoindex.cli import output
from infoindex.support.progress import Advance

BAR_DELAY = 0.5  # Seconds before a bar appears, so that quick steps show none.
LINE_INTERVAL = 5.0  # Seconds between two lines in a log.


class ProgressDisplay:
    """The command line's `progress.Reporter`. Nested steps each get a bar."""

    def __init__(self) -> None:
        self._bars: Any = None

    def __call__(self, label: str, total: int | None) -> AbstractContextManager[Advance]:
        return self._bar(label, total) if sys.stderr.isatty() else _lines(label, total)

    @contextmanager
    def _bar(self, label: str, total: int | None) -> Iterator[Advance]:
        bars = self._bars = self._bars or _new_bars()
        step = bars.add_task(output.visible(label), total=total)
        try:
            bars.start()
            yield lambda done: bars.advance(step, done)
        finally:
            bars.remove_task(step)
            if not bars.tasks:
                self._bars = None
                bars.live.stop()


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Prints the library's one message that it has to compile code, which the user would otherwise take for a hang."""

    class Announcer(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            output.say(record.getMessage())

    logger, handler = logging.getLogger("infoindex.jit"), Announcer()
    level, logger.propagate = logger.level, False
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = True


def _new_bars() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    class Bars(Progress):
        def get_renderables(self) -> Iterator[Any]:
            yield self.make_tasks_table(step for step in self.tasks if (step.elapsed or 0) >= BAR_DELAY)

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Bars(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4)


@contextmanager
def _lines(label: str, total: int | None) -> Iterator[Advance]:
    last, finished = time.monotonic(), 0

    def advance(done: int) -> None:
        nonlocal last, finished
        finished += done
        if time.monotonic() - last >= LINE_INTERVAL:
            last = time.monotonic()
            output.say(f"{label}: {finished / total:.0%}" if total else f"{label}: {finished:,}")

    yield advance
