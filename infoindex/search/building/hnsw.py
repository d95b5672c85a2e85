"""Has hnswlib link the upper levels of a graph, and reads the links out of it. Nothing else imports hnswlib."""

import signal
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from infoindex.jit.memory import aligned
from infoindex.search.graph.walk_inputs import UpperLevels
from infoindex.support.processes import child_environment

M = 16  # links of a node on the higher levels, each of which holds one in M of the nodes below it
_EF_CONSTRUCTION = 32  # the upper levels need only lead a walk to the right region, so more does not speed queries up
_WIDEST = 512
_CHUNK = 512  # hnswlib answers Ctrl-C only between calls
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
        trial = subprocess.run(
            [sys.executable, "-c", _TRIAL], env=child_environment(), capture_output=True, check=False
        )
        if trial.returncode in _ILLEGAL_INSTRUCTION:
            raise ImportError(
                "hnswlib was compiled for another CPU, and would crash on this one. Repair it, on the oldest machine "
                "that shares this environment, with: pip install --force-reinstall --no-deps --no-cache-dir hnswlib\n"
                'Saved indexes still open and search, and method="scan" needs no graph.'
            )
    import hnswlib

    return hnswlib


def link_upper_levels(
    vectors: Callable[[np.ndarray], np.ndarray], nodes: np.ndarray, seed: int
) -> tuple[np.ndarray, UpperLevels]:
    """Has hnswlib link these nodes, which are those above the bottom level. Its own level 0 becomes our level 1.

    Returns the nodes, highest level first, and their links. It uses one thread, so that the seed fixes the result.
    """
    dim = _shortened(vectors(nodes[:1])).shape[1]
    graph = load_hnswlib().Index("l2", dim)
    graph.init_index(len(nodes), M=M, ef_construction=_EF_CONSTRUCTION, random_seed=seed % 2**31)
    for start in range(0, len(nodes), _CHUNK):
        graph.add_items(_shortened(vectors(nodes[start : start + _CHUNK])), num_threads=1)
    order, upper = _read_levels(graph.__getstate__()[0], len(nodes))
    return nodes[order], upper


def _shortened(vectors: np.ndarray) -> np.ndarray:
    """Vectors that hnswlib is quick on. It vectorises only multiples of 16 dimensions.

    Columns beyond _WIDEST are added to earlier ones with random signs, which keeps distances roughly (a count sketch).
    """
    count, dim = vectors.shape
    if dim <= _WIDEST:
        return np.pad(vectors, ((0, 0), (0, -dim % 16)))
    signed = vectors * np.random.default_rng(0).choice(np.array([-1, 1], np.float32), dim)
    return np.pad(signed, ((0, 0), (0, -dim % _WIDEST))).reshape(count, -1, _WIDEST).sum(axis=1)


def _read_levels(state: dict[str, Any], count: int) -> tuple[np.ndarray, UpperLevels]:
    """Reads hnswlib's memory, in which a list of links is a count followed by room for M links, or 2M on level 0."""
    heights = np.asarray(state["element_levels"])[:count]
    order = np.argsort(-heights, kind="stable")
    places = np.argsort(order).astype(np.int32)

    def neighbours(lists: np.ndarray) -> np.ndarray:
        used = np.arange(lists.shape[1] - 1) < (lists[:, :1] & 0xFFFF)
        table = np.where(used, places[np.where(used, lists[:, 1:], 0)], -1)
        return np.pad(table, ((0, 0), (0, 2 * M - table.shape[1])), constant_values=-1)

    levels = [neighbours(np.asarray(state["data_level0"]).view(np.int32).reshape(count, -1)[order, : 1 + 2 * M])]
    higher = np.asarray(state["link_lists"]).view(np.int32)[: heights.sum() * (1 + M)].reshape(-1, 1 + M)
    firsts = (np.cumsum(heights) - heights)[order]  # a node's lists follow each other, from its level 1 up
    levels += [neighbours(higher[firsts[: (heights > level).sum()] + level]) for level in range(heights.max())]
    return order, UpperLevels(aligned(np.concatenate(levels)), np.cumsum([0, *map(len, levels)]))
