"""Spreads blocks of work over threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from infoindex import checks
from infoindex.progress import Advance

T = TypeVar("T")


def thread_count(threads: int | None) -> int:
    """`threads` checked, or for None the number of cores that this process may use."""
    if threads is not None:
        return checks.integer("threads", threads, 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spread(work: Callable[[slice], T], count: int, block: int, threads: int, advance: Advance | None = None) -> list[T]:
    """Calls `work` on each block of `range(count)`, and returns the results in order.

    Ctrl-C takes effect between blocks. The threads end with the call, so a fork never inherits a dead pool.
    """
    parts = [slice(start, min(start + block, count)) for start in range(0, count, block)]
    pool = ThreadPoolExecutor(threads) if threads > 1 and len(parts) > 1 else None
    results = []
    try:
        for part, result in zip(parts, pool.map(work, parts) if pool else map(work, parts), strict=True):
            results.append(result)
            if advance:
                advance(part.stop - part.start)
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return results
