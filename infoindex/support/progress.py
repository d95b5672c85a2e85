"""How long work tells a front end where it is. The library alone prints nothing."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[int], None]
Reporter = Callable[[str, int | None], AbstractContextManager[Advance]]

_reporter: ContextVar[Reporter | None] = ContextVar("reporter", default=None)


def task(label: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """A context for one step. It gives a function to call with each amount of work done."""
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
