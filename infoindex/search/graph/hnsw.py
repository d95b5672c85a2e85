"""Has hnswlib build a graph, and reads the links out of it. Nothing else imports hnswlib."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from infoindex.search.graph.links import add_links
from infoindex.support import progress

M = 16
_CHUNK = 2048  # hnswlib answers Ctrl-C only between calls
_ILLEGAL_INSTRUCTION = (-signal.SIGILL, 0xC000001D)  # on POSIX and on Windows
_TRIAL = """
import hnswlib
graph = hnswlib.Index("l2", 32)
graph.init_index(40)
graph.add_items([[(i * j) % 7 for j in range(32)] for i in range(40)], num_threads=1)
"""


@cache
def load_hnswlib() -> Any:
    """Imports hnswlib once a child process has survived it: it is compiled for the CPU that installed it."""
    if sys.executable and not getattr(sys, "frozen", False):
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        trial = subprocess.run([sys.executable, "-c", _TRIAL], env=environment, capture_output=True, check=False)
        if trial.returncode in _ILLEGAL_INSTRUCTION:
            raise ImportError(
                "hnswlib was compiled for another CPU, and would crash on this one. Repair it, on the oldest machine "
                "that shares this environment, with: pip install --force-reinstall --no-deps --no-cache-dir hnswlib\n"
                'Saved indexes still open and search, and method="scan" needs no graph.'
            )
    import hnswlib

    return hnswlib


def build_links(
    vectors: Callable[[np.ndarray], np.ndarray],
    nodes: np.ndarray,
    links: np.ndarray,
    effort: int,
    seed: int,
    threads: int,
) -> np.ndarray:
    """Fills the rows of `links` for `nodes`, in that order of insertion. Returns the nodes, highest level first."""
    dim = vectors(nodes[:1]).shape[1]
    padding = ((0, 0), (0, -dim % 16))  # hnswlib vectorises only multiples of 16
    graph = load_hnswlib().Index("l2", dim + padding[1][1])
    graph.init_index(len(nodes), M=M, ef_construction=effort, random_seed=seed % 2**31)
    with progress.task("Building the graph", len(nodes)) as advance:
        for start in range(0, len(nodes), _CHUNK):
            chunk = nodes[start : start + _CHUNK]
            graph.add_items(np.pad(vectors(chunk), padding), chunk, num_threads=threads if start else 1)
            advance(len(chunk))
    state = graph.__getstate__()[0]
    del graph
    return _read_links(state, len(nodes), links)


def _read_links(state: dict[str, Any], count: int, links: np.ndarray) -> np.ndarray:
    """Gives each node its links on level 0, and then as many as fit of its longer ones, from the top level down."""
    records = np.asarray(state["data_level0"]).view(np.int32).reshape(count, -1)
    label = state["label_offset"] // 4
    items = records[:, label : label + 2].copy().view(np.int64)[:, 0].astype(np.int32)  # threads mix up the order

    def neighbours(lists: np.ndarray) -> np.ndarray:
        used = np.arange(lists.shape[1] - 1) < (lists[:, :1] & 0xFFFF)
        return np.where(used, items[np.where(used, lists[:, 1:], 0)], -1)

    add_links(links, items, neighbours(records[:, : 1 + 2 * M]))
    levels = np.asarray(state["element_levels"])[:count]
    if levels.any():
        upper = np.asarray(state["link_lists"]).view(np.int32)[: levels.sum() * (1 + M)].reshape(-1, 1 + M)
        add_links(links, np.repeat(items, levels)[::-1].copy(), neighbours(upper[::-1]))
    return items[np.argsort(-levels, kind="stable")]
