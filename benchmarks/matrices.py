"""`pairwise` against SciPy and NumKong, on one thread and on two, and the memory that `infoindex matrix` takes."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist, pdist

import datasets
from benchmarks import console, timing
from infoindex import pairwise
from infoindex.jit import small_jobs
from infoindex.jit.threads import side_by_side

CORPORA = ("topics128", "kmer256", "fashion", "tiles")
ROWS = 2000
PEER_ROWS = 200  # for JS, whose time for a pair does not depend on the size. Bray-Curtis is quick, and gets all rows.
ROUNDS = 5
DIVERGENCES = ("js", "hellinger", "chi2", "total_variation", "kl")

Timed = tuple[Callable[[], object], int]  # a call, and how many pairs it computes


def nanoseconds(calls: dict[str, Timed]) -> dict[str, float]:
    """The time for one pair, from calls that take turns. A first round compiles, and is not counted."""
    timing.durations({name: call for name, (call, _) in calls.items()}, 1)
    seconds = timing.durations({name: call for name, (call, _) in calls.items()}, ROUNDS)
    return {name: 1e9 * seconds[name] / pairs for name, (_, pairs) in calls.items()}


def race(corpus: str, count: int) -> dict[str, str]:
    """Everyone gets rows that sum to 1. Our times include checking and scaling them again."""
    import numkong

    rows = datasets.load(corpus)[: 2 * count].astype(np.float64)
    X, Y = np.split(rows / rows.sum(axis=1, keepdims=True), 2)
    x, y = X[:PEER_ROWS], Y[:PEER_ROWS]
    X32, Y32, x32, y32 = (each.astype(np.float32) for each in (X, Y, x, y))
    within, between = len(X) * (len(X) - 1) // 2, len(X) * len(Y)
    peer_within, peer_between = len(x) * (len(x) - 1) // 2, len(x) * len(y)
    ours, calls = partial(pairwise, threads=1), {}
    for name in "jensenshannon", "braycurtis":
        calls[f"our {name} pdist"] = partial(ours, X, None, name, condensed=True), within
        calls[f"our {name} cdist"] = partial(ours, X, Y, name), between
    calls["jensenshannon pdist"] = partial(pdist, x, "jensenshannon"), peer_within
    calls["jensenshannon cdist"] = partial(cdist, x, y, "jensenshannon"), peer_between
    calls["braycurtis pdist"] = partial(pdist, X, "braycurtis"), within
    calls["braycurtis cdist"] = partial(cdist, X, Y, "braycurtis"), between
    calls["our float32"] = partial(ours, X32, Y32, "jensenshannon", dtype=np.float32), between
    calls["float32"] = partial(numkong.cdist, x32, y32, "jsd"), peer_between
    calls["float16"] = partial(numkong.cdist, x.astype(np.float16), y.astype(np.float16), "jsd"), peer_between
    calls["float64"] = partial(numkong.cdist, x, y, "jsd"), peer_between
    times = nanoseconds(calls)

    def lead(peer: str, ours: str | None = None) -> str:
        return f"{times[peer] / times[ours or f'our {peer}']:.1f}×"

    truth = cdist(x[:50], y, "jensenshannon")
    np.testing.assert_allclose(ours(x, y, "jensenshannon")[:50], truth, atol=1e-7)
    return {
        "corpus": corpus,
        "JS, ns a pair": f"{times['our jensenshannon cdist']:.0f}",
        "JS, `pdist`": lead("jensenshannon pdist"),
        "JS, `cdist`": lead("jensenshannon cdist"),
        "Bray-Curtis, `pdist`": lead("braycurtis pdist"),
        "Bray-Curtis, `cdist`": lead("braycurtis cdist"),
        "JS, NumKong float32": lead("float32"),
        "JS, NumKong float16": lead("float16", "our float32"),
        "JS, NumKong float64": lead("float64", "our jensenshannon cdist"),
    }


def two_threads(corpus: str, count: int) -> dict[str, str]:
    """Two separate calls at once share nothing, so their gain is the most that this machine's two cores give."""
    X, Y = np.split(datasets.load(corpus)[: 2 * count], 2)
    one, pairs = partial(pairwise, X, Y, threads=1), len(X) * len(Y)
    calls: dict[str, Timed] = {
        "one": (one, pairs),
        "two threads": (partial(pairwise, X, Y, threads=2), pairs),
        "two separate calls": (partial(side_by_side, 2, one, one), 2 * pairs),
    }
    times = nanoseconds(calls)
    alone = times.pop("one")
    return {"corpus": corpus} | {name: f"{alone / value:.2f}×" for name, value in times.items()}


def each_divergence(corpus: str, count: int) -> dict[str, str]:
    X = datasets.load(corpus)[:count]
    calls: dict[str, Timed] = {}
    for name in DIVERGENCES:
        options, pairs = ({"smoothing": 1e-6}, count**2) if name == "kl" else ({"condensed": True}, count**2 // 2)
        calls[name] = partial(pairwise, X, None, name, threads=1, **options), pairs
    return {"corpus": corpus} | {name: f"{value:.0f}" for name, value in nanoseconds(calls).items()}


def to_file(corpus: str, count: int, name: str, *options: str) -> dict[str, str]:
    """Runs the command in a process of its own, with all cores."""
    with tempfile.TemporaryDirectory() as folder:
        rows, out = datasets.load(corpus)[:count], Path(folder, name)
        source = Path(folder, "rows.npz" if sparse.issparse(rows) else "rows.npy")
        (sparse.save_npz if sparse.issparse(rows) else np.save)(source, rows)
        del rows  # the child's peak would otherwise start from ours
        start = time.perf_counter()
        child = subprocess.Popen([sys.executable, "-m", "infoindex", "matrix", source, "-o", out, *options])
        usage = os.wait4(child.pid, 0)[2]
        return {
            "corpus": f"{corpus}, {count:,} rows",
            "output": " ".join((name, *options)),
            "GB written": f"{out.stat().st_size / 1e9:.1f}",
            "seconds": f"{time.perf_counter() - start:.0f}",
            "peak MB": f"{usage.ru_maxrss / 1e3:.0f}",
        }


def main() -> None:
    parser = console.parser("matrices", __doc__, CORPORA)
    parser.add_argument("--divergences", action="store_true", help="time each divergence instead, with no peers")
    parser.add_argument("--threads", action="store_true", help="time two threads against one instead")
    parser.add_argument("--file", nargs="+", metavar="WORD", help="write a file instead: its name, and a divergence")
    arguments = parser.parse_args()
    count = arguments.rows or ROWS
    small_jobs.use_kernels()
    if arguments.file:
        name, *divergence = arguments.file
        options = ["--divergence", *divergence] if divergence else []
        console.show("`infoindex matrix`.", [to_file(corpus, count, name, *options) for corpus in arguments.corpora])
    elif arguments.threads:
        rows = [two_threads(corpus, count) for corpus in arguments.corpora]
        console.show(f"The gain over one thread, for JS between {count:,} rows and as many others.", rows)
    elif arguments.divergences:
        rows = [each_divergence(corpus, count) for corpus in arguments.corpora]
        console.show(f"Nanoseconds a pair among {count:,} rows, in float64 on one thread.", rows)
    else:
        rows = [race(corpus, count) for corpus in arguments.corpora]
        console.show(f"infoindex's lead on {count:,} rows, on one thread.", rows)


if __name__ == "__main__":
    main()
