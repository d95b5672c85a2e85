"""What counted work costs, in rough nanoseconds on one core of a recent x86 CPU.

The planner compares these and never reads a clock, so a busy machine cannot change a plan. Only the ratios matter.
"""

import numpy as np

from infoindex.data.rows import Rows, entries_per_row
from infoindex.embedding.projections import Projection
from infoindex.jit.memory import LINE


def evaluations(rows: Rows, count: float) -> float:
    """Exact divergences, each of a row that has to come from memory."""
    per_entry = 5.0 if not isinstance(rows, np.ndarray) else 0.5 if rows.dtype == np.float32 else 1.5
    return count * (25 + per_entry * entries_per_row(rows))


def product(items: int, dim: int) -> float:
    """One query's share of a scan's matrix product."""
    return items * (0.1 + dim / 300)


def postings(rows: float, levels: float, scattered: float) -> float:
    """Rows that are ranked by their overlap with a query, bytes of dense columns, and postings."""
    return 0.4 * rows + 0.025 * levels + 0.9 * scattered


def visits(items: int, code_bytes: int, count: float, effort: int = 0) -> float:
    """Nodes whose codes are read. Those of a large graph are out of the cache, and a large pool is slower to enter."""
    per_line = 2 + 2 * min(1, items / 300_000)
    return count * (10 + per_line * code_bytes / LINE + effort / 50)


def projection(projection: Projection, entries: float) -> float:
    """Of one query with this many entries."""
    if projection.name == "none":
        return 0
    return (
        2 * max(entries, projection.dim) if projection.name in ("hadamard", "sparse") else entries * projection.dim / 90
    )
