"""The inner loops of a matrix, which add up the joint parts of a tile.

Each kernel is compiled for one `Expansion.joint`. A small job evaluates the same formula on NumPy's arrays.
"""

from functools import cache

import numpy as np

from infoindex.jit import Compiled, kernel, lean_kernel
from infoindex.jit.lazy import Kernel
from infoindex.matrix.prepared import CHUNK, GROUP, Postings

# Features at a time. Four rows of so many stay in the first-level cache, and their sums gather little rounding error.
_RUN = 512


@cache
def over_common_features(joint: Compiled, number: type[np.floating]) -> Kernel:
    def add_common(left: np.ndarray, right: np.ndarray, is_triangle: bool, sums: np.ndarray) -> None:
        """Four rows meet two at a time, so that six loads serve eight pairs. The compiler vectorises the last loop."""
        for start in range(0, left.shape[1], _RUN):
            for i in range(0, len(left), GROUP):
                for j in range(i if is_triangle else 0, len(right), 2):
                    ax = ay = bx = by = cx = cy = dx = dy = number(0)
                    for step in range(min(_RUN, left.shape[1] - start)):
                        k = np.uint64(start + step)
                        a, b, c, d = left[i, k], left[i + 1, k], left[i + 2, k], left[i + 3, k]
                        x, y = right[j, k], right[j + 1, k]
                        ax, bx, cx, dx = ax + joint(a, x), bx + joint(b, x), cx + joint(c, x), dx + joint(d, x)
                        ay, by, cy, dy = ay + joint(a, y), by + joint(b, y), cy + joint(c, y), dy + joint(d, y)
                    for row, (with_x, with_y) in enumerate(((ax, ay), (bx, by), (cx, cy), (dx, dy))):
                        sums[np.uint64(i + row), np.uint64(j)] += with_x
                        sums[np.uint64(i + row), np.uint64(j + 1)] += with_y

    return lean_kernel(add_common)


@cache
def over_rare_features(joint: Compiled) -> Kernel:
    def add_rare(left: Postings, right: Postings, is_triangle: bool, sums: np.ndarray) -> None:
        """For each feature that both sides hold, visits the pairs of its two lists."""
        parts, theirs = np.empty(sums.shape[1]), 0
        for ours in range(len(left.features)):
            while theirs < len(right.features) and right.features[theirs] < left.features[ours]:
                theirs += 1
            if theirs == len(right.features) or right.features[theirs] != left.features[ours]:
                continue
            for entry in range(left.starts[ours], left.starts[ours + 1]):
                u, correction, row = left.inputs[entry], left.corrections[entry], left.rows[entry]
                first = entry + 1 if is_triangle else right.starts[theirs]
                count = right.starts[theirs + 1] - first
                for step in range(count):  # apart from the loop below, so that it vectorises
                    k = np.uint64(first + step)
                    parts[step] = joint(u, right.inputs[k]) + (correction + right.corrections[k])
                for step in range(count):
                    sums[row, right.rows[np.uint64(first + step)]] += parts[step]

    return kernel(add_rare)


def add_common_in_numpy(
    joint: Compiled, left: np.ndarray, right: np.ndarray, is_triangle: bool, sums: np.ndarray
) -> None:
    across = min(len(right), 1 + CHUNK // left.shape[1])
    down = 1 + CHUNK // (left.shape[1] * across + 1)
    for i in range(0, len(left), down):
        for j in range(i if is_triangle else 0, len(right), across):
            sums[i : i + down, j : j + across] += joint(left[i : i + down, None], right[j : j + across]).sum(axis=-1)


def add_rare_in_numpy(joint: Compiled, left: Postings, right: Postings, is_triangle: bool, sums: np.ndarray) -> None:
    """Each left entry meets a run of right entries, which is empty if the right side lacks its feature."""
    features = np.repeat(left.features, np.diff(left.starts))
    firsts, stops = (right.starts[np.searchsorted(right.features, features, side)] for side in ("left", "right"))
    firsts = np.arange(len(features)) + 1 if is_triangle else firsts
    counts = stops - firsts
    ends = np.cumsum(counts)
    for entries in np.split(np.arange(len(features)), np.searchsorted(ends, np.arange(CHUNK, ends[-1], CHUNK))):
        sizes = counts[entries]
        theirs = np.repeat(stops[entries] - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
        ours = np.repeat(entries, sizes)
        parts = joint(left.inputs[ours], right.inputs[theirs]) + (left.corrections[ours] + right.corrections[theirs])
        np.add.at(sums.ravel(), left.rows[ours].astype(np.intp) * sums.shape[1] + right.rows[theirs], parts)
