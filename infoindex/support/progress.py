"""Progress reports for long jobs.

The library wraps each long step in `task`, and prints nothing itself. The command line installs a reporter with
`reporting`, which draws the bars.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[int], None]
Reporter = Callable[[str, int | None], AbstractContextManager[Advance]]

_reporter: ContextVar[Reporter | None] = ContextVar("reporter", default=None)


def task(label: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """A context manager for one step of `total` units. It yields a function to call with the units just done."""
    reporter = _reporter.get()
    return reporter(label, total) if reporter else nullcontext(lambda done: None)


@contextmanager
def reporting(reporter: Reporter | None) -> Iterator[None]:
    """Sends the tasks that this thread starts to `reporter`."""
    token = _reporter.set(reporter)
    try:
        yield
    finally:
        _reporter.reset(token)
