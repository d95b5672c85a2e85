"""Runs blocks of work on several threads."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from infoindex.support import checks
from infoindex.support.progress import Advance

T = TypeVar("T")


def thread_count(threads: int | None) -> int:
    """`threads` checked, or for None the number of cores that this process may use."""
    if threads is not None:
        return checks.integer("threads", threads, 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(
    work: Callable[[slice], T], count: int, block: int, threads: int, advance: Advance | None = None
) -> list[T]:
    """Calls `work` on each block of `range(count)`, and returns the results in order.

    The calling thread is one of the workers. If it only waited, it would be woken after every block and take a core
    from the others. Ctrl-C takes effect between blocks. The other threads end with the call, so a forked process never
    inherits a pool whose threads are gone.
    """
    parts = [slice(start, min(start + block, count)) for start in range(0, count, block)]
    waiting, results, finished = deque(enumerate(parts)), {}, deque[int]()

    def report() -> None:
        while advance and finished:
            advance(finished.popleft())

    def take_blocks(between: Callable[[], None] = lambda: None) -> None:
        try:
            for place, part in _drained(waiting):
                results[place] = work(part)
                finished.append(part.stop - part.start)
                between()
        finally:
            waiting.clear()  # after an error, the others stop too

    others = min(threads, len(parts)) - 1
    with ThreadPoolExecutor(max(1, others)) as pool:
        helping = [pool.submit(take_blocks) for _ in range(others)]
        take_blocks(report)
    for each in helping:
        each.result()
    report()
    return [results[place] for place in range(len(parts))]


def side_by_side(threads: int, *jobs: Callable[[], Any]) -> list[Any]:
    """The results of a few different jobs, which run at the same time if there are threads enough."""
    return in_parallel(lambda part: jobs[part.start](), len(jobs), 1, threads)


def _drained(queue: deque[T]) -> Iterator[T]:
    """Yields items until the queue is empty. Other threads may take from it at the same time."""
    with suppress(IndexError):
        while True:
            yield queue.popleft()
