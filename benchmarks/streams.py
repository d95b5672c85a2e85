"""Streams: events per second, error against memory, and the error of a Sketch, on real words in reading order."""

import argparse
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

import datasets
import infoindex
from benchmarks import console, timing
from infoindex.streams import Bregman, Comparison, Monitor, Sketch

SIZES = (2**10, 2**12, 2**14, 2**16)
SKETCH_SIZES = (2**8, 2**12, 2**16)
Row = dict[str, object]


@cache
def word_streams() -> tuple[list[str], dict[str, tuple[np.ndarray, np.ndarray]]]:
    """The vocabulary, and two pairs of streams of word numbers: one far apart and one close."""
    numbers: dict[str, int] = {}
    dictionary, manual = (
        np.fromiter((numbers.setdefault(word, len(numbers)) for word in datasets.tokens(source)), np.int64)
        for source in ("gcide", "linux")
    )
    half = len(dictionary) // 2
    return list(numbers), {"far": (dictionary, manual), "close": (dictionary[:half], dictionary[half:])}


def counted(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    width = max(first.max(), second.max()) + 1
    return np.bincount(first, minlength=width), np.bincount(second, minlength=width)


def estimators(first: np.ndarray, second: np.ndarray) -> Iterator[tuple[str, float, Callable[[int, int], object]]]:
    """Each estimator's label, its true value, and a function of size and seed that has read both streams."""
    counts = counted(first, second)
    p, q = (row / row.sum() for row in counts)
    js = infoindex.divergence(p, q, "js")

    def compare(divergence: str | Bregman, size: int, seed: int, method: str = "universe") -> Comparison:
        return Comparison(divergence, size, seed, method=method).update(first, second)

    yield "js", js, partial(compare, "js")
    yield "js, entropy", js, partial(compare, "js", method="entropy")
    yield "js, Monitor", js, lambda size, seed: Monitor(counts[1], "js", size, seed).update(first)
    for name in ("hellinger", "chi2"):
        yield name, infoindex.divergence(p, q, name), partial(compare, name)
    yield "total_variation", np.abs(p - q).sum() / 2, partial(compare, "total_variation")
    bregman = Bregman(lambda z: z**1.5, lambda z: 1.5 * np.sqrt(z))
    yield "Bregman, z^1.5", (p**1.5 + 0.5 * q**1.5 - 1.5 * p * np.sqrt(q)).sum(), partial(compare, bregman)


def error(seeds: int) -> None:
    for pair, (first, second) in word_streams()[1].items():
        rows, covered = [], []
        for label, truth, make in estimators(first, second):
            rows.append(row := {"estimator": label, "true value": f"{truth:.3g}"})
            for size in SIZES:
                values, errors, exact = np.array([make(size, seed).estimate() for seed in range(seeds)]).T
                row[f"{size:,}"] = "exact" if exact.all() else f"{np.abs(values / truth - 1).mean():.2%}"
                covered += list((np.abs(values - truth) <= 2 * errors)[exact == 0])
        console.show(
            f"Mean error by size, {pair} pair: {len(first):,} and {len(second):,} words, "
            f"{np.count_nonzero(sum(counted(first, second))):,} distinct, {seeds} seeds. "
            f"{np.mean(covered):.0%} of the estimates lie within two standard errors.",
            rows,
        )


def sketch(seeds: int) -> None:
    rows = []
    for pair, streams in word_streams()[1].items():
        counts = counted(*streams)
        for name in ("js", "chi2", "hellinger"):
            truth = infoindex.divergence(*counts, name)
            rows.append(row := {"pair": pair, "divergence": name})
            for size in SKETCH_SIZES:
                found = np.array([_sketched(counts, name, size, seed) for seed in range(seeds)])
                row[f"{size:,}"] = f"{np.abs(found / truth - 1).mean():.2%}"
    console.show(f"Mean error of a Sketch by size, {seeds} seeds.", rows)


def _sketched(counts: tuple[np.ndarray, np.ndarray], *settings: object) -> float:
    first, second = (Sketch(*settings).update(np.flatnonzero(row), row[row > 0]) for row in counts)
    return first.divergence(second)


def speed(_: int) -> None:
    vocabulary, pairs = word_streams()
    first, second = (stream[:1_000_000] for stream in pairs["far"])
    inputs = {
        "word numbers, array": (first, second),
        "word numbers, list": (first.tolist(), second.tolist()),
        "no repeats, array": (np.arange(1_000_000), np.arange(1_000_000, 2_000_000)),
        "words, list": ([vocabulary[word] for word in first], [vocabulary[word] for word in second]),
    }
    rows = [_speed_row(label, size, *streams) for label, streams in inputs.items() for size in (2**10, 2**18)]
    console.show("Million events per second, on one thread.", rows)


def _speed_row(label: str, size: int, first: object, second: object) -> Row:
    monitor = Monitor(dict.fromkeys([*first, *second], 1), "js", size)
    calls = {
        "universe": lambda: Comparison("js", size).update(first, second).estimate(),
        "entropy": lambda: Comparison("js", size, method="entropy").update(first, second).estimate(),
        "Monitor": lambda: monitor.reset().update(first).update(second).estimate(),
    }
    millions = (len(first) + len(second)) / 1e6
    rates = {name: f"{millions / seconds:.1f}" for name, seconds in timing.durations(calls, 3).items()}
    return {"events": label, "size": f"{size:,}", **rates}


def main() -> None:
    parts = {"speed": speed, "error": error, "sketch": sketch}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.streams", description=__doc__)
    parser.add_argument("parts", nargs="*", type=console.one_of(list(parts)), default=list(parts), help="default: all")
    parser.add_argument("--seeds", type=console.positive, default=30, help="runs behind each mean error")
    arguments = parser.parse_args()
    for part in arguments.parts:
        parts[part](arguments.seeds)


if __name__ == "__main__":
    main()
