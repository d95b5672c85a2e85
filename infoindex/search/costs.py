"""What counted work costs, in rough nanoseconds on one core of a recent x86 CPU.

The planner compares these and never reads a clock, so a busy machine cannot change a plan. Only the ratios matter.
`python -m benchmarks.planner` shows whether they lead to the right choices.
"""

import math

import numpy as np

from infoindex.data.rows import Rows, entries_per_row
from infoindex.embedding.projections import Projection
from infoindex.jit.cpu import INSTRUCTIONS
from infoindex.jit.memory import LINE

# Byte products in a nanosecond. The other costs are mostly waits for memory, and depend far less on the CPU.
_PRODUCTS = {"AVX-512": 300, "AVX2": 80, "portable": 20}[INSTRUCTIONS]
_CACHE = 2**25  # bytes in the last cache


def evaluations(rows: Rows, count: float) -> float:
    """Exact divergences, each of a row that has to come from memory."""
    per_entry = 5.0 if not isinstance(rows, np.ndarray) else 0.5 if rows.dtype == np.float32 else 1.5
    return count * (60 + per_entry * entries_per_row(rows))


def product(items: int, dim: int) -> float:
    """One query's share of a scan's matrix product."""
    return items * (32 + dim) / _PRODUCTS


def code_scan(items: int, dim: int, kept: int) -> float:
    """The product, and keeping a sorted list of the nearest."""
    return product(items, dim) + 20 * kept * math.log(1 + items / kept)


def postings(rows: float, levels: float, scattered: float) -> float:
    """Rows that are ranked by their overlap with a query, bytes of dense columns, and postings."""
    return 0.4 * rows + 0.025 * levels + 0.9 * scattered


def visits(items: int, code_bytes: int, count: float, effort: int = 0) -> float:
    """Nodes whose codes are read. Those of a large graph are out of the cache, and a large pool is slower to enter."""
    per_line = 3 + 4 * min(1, items * code_bytes / _CACHE)
    return count * (10 + per_line * code_bytes / LINE + effort / 50)


def walk(items: int, code_bytes: int, effort: int) -> float:
    """A typical walk at this effort."""
    return visits(items, code_bytes, min(150 + 16 * effort, items), effort)


def encoding(projection: Projection, rows: Rows) -> float:
    """Projecting one query that is like these rows."""
    entries = entries_per_row(rows)
    if projection.name == "none":
        return 0
    if projection.name in ("hadamard", "sparse"):
        return 3 * max(entries, projection.dim)
    return entries * projection.dim / (_PRODUCTS / 2 if isinstance(rows, np.ndarray) else 10)
