"""Interleaved timing, the effort that reaches a recall, and the speed there."""

import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from statistics import median
from typing import NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from benchmarks.workload import QUERIES, Queries
from datasets import Matrix

Key = TypeVar("Key", bound=Hashable)
Clock = Callable[[], float]

K = 10
TARGET = 0.99
STEPS_PER_DOUBLING = 4
EFFORTS = sorted({round(10 * 2 ** (step / STEPS_PER_DOUBLING)) for step in range(-12, 33)})  # 1 to 2,560
BATCHES = (5, 10, 25, 50, 125, 250, 500, QUERIES)


class Point(NamedTuple):
    """One point of a recall-against-speed curve."""

    effort: int | None
    recall: float
    speed: float  # queries per second


def seconds(call: Callable[..., object], *arguments: object, clock: Clock = time.perf_counter) -> float:
    """How long one call takes."""
    start = clock()
    call(*arguments)
    return clock() - start


def durations(calls: Mapping[Key, Callable[[], object]], rounds: int) -> dict[Key, float]:
    """The median seconds of each call. They take turns, so that a change in the machine's pace meets all alike."""
    laps = [{key: seconds(call) for key, call in calls.items()} for _ in range(rounds)]
    return {key: median(lap[key] for lap in laps) for key in calls}


def speeds(
    searches: Mapping[Key, Callable[[Matrix], object]],
    queries: Queries,
    rounds: int = 5,
    budget: float = 0.1,
    clock: Clock = time.perf_counter,
) -> dict[Key, float]:
    """The median queries per second of each search, taking turns, with one BLAS thread.

    A search gets as many queries as it answers in about `budget` seconds, and the next ones in each round. It first
    warms up on other queries, so that the CPU's cache holds its index and not its answers.
    """
    rates: dict[Key, list[float]] = {key: [] for key in searches}
    rows = queries.rows
    with threadpool_limits(1):
        sizes = {key: _batch_size(search, rows, budget, clock) for key, search in searches.items()}
        for lap in range(rounds):
            for key, search in searches.items():
                size = sizes[key]
                first = lap * size % QUERIES
                search(queries.others[: size // 5])
                rates[key].append(size / seconds(search, rows[first : first + size], clock=clock))
    return {key: median(values) for key, values in rates.items()}


def _batch_size(search: Callable[[Matrix], object], queries: Matrix, budget: float, clock: Clock) -> int:
    search(queries[:1])  # compiles
    for size in BATCHES[:-1]:
        if seconds(search, queries[:size], clock=clock) > budget / 2:
            return size
    return QUERIES


def sweep(recall_at: Callable[[int], float], efforts: Sequence[int], target: float = TARGET) -> list[tuple[int, float]]:
    """Pairs of effort and recall, by doubling and then bisection, so that adjacent efforts enclose the target."""
    recalls: dict[int, float] = {}

    def reaches(step: int) -> bool:
        recalls[efforts[step]] = recall_at(efforts[step])
        return recalls[efforts[step]] >= target

    low, high, last = -1, 0, len(efforts) - 1
    while not reaches(high):
        if high == last:
            return sorted(recalls.items())
        low, high = high, min(high + STEPS_PER_DOUBLING, last)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return sorted(recalls.items())


def enclosing(recalls: Sequence[tuple[int, float]], target: float = TARGET) -> Sequence[tuple[int, float]]:
    """Of a sweep, the first pair that reaches the target and the one before it. Empty if none reaches it."""
    first = next((place for place, (_, recall) in enumerate(recalls) if recall >= target), None)
    return [] if first is None else recalls[max(first - 1, 0) : first + 1]


def speed_at(curve: Sequence[Point], target: float = TARGET) -> float | None:
    """The speed where a curve first reaches the target, with time linear in recall. It is never extrapolated."""
    for place, above in enumerate(curve):
        if above.recall >= target:
            if place == 0:
                return above.speed
            below = curve[place - 1]
            share = (target - below.recall) / (above.recall - below.recall)
            return 1 / ((1 - share) / below.speed + share / above.speed)
    return None
