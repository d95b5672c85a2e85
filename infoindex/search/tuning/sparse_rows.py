"""Rules out a graph for wide sparse rows before codes are fitted to them, which would take most of a build.

The work of a search by posting lists is counted on a sample of the rows. The work of a graph follows from how quickly
the divergence grows from a row's 10th neighbour to its 80th. Where it hardly grows, as among unrelated sequences or
short texts, many rows are about equally far from a query. No short code can tell those apart, and no link leads
towards the nearest of them.

`python -m benchmarks.sparse --graph` checks the choice against a graph that is built anyway.
"""

import math

import numpy as np

from infoindex.search import costs
from infoindex.search.tuning.survey import DOUBT, K, Survey, expected_visits

_WIDE = 4096  # features. Codes for fewer are quick to fit, so the planner just tries them.
_HARDEST = 0.1  # One effort serves all queries, so this hardest share of them decides what a high recall costs.
_LEAST_GROWTH = 0.002  # It is far too little for a graph, and any less would overflow the estimates.
_CODE_BYTES = (64, 128, 256, 512, 1024, 2048)


def postings_are_best(survey: Survey, exact_cost: float) -> bool:
    """Whether the rows are wide and sparse, and no graph is likely to beat an exact search of this cost."""
    if isinstance(survey.rows, np.ndarray) or survey.rows.shape[1] <= _WIDE:
        return False
    growth = float(np.quantile(_growths(survey), _HARDEST))
    return exact_cost < min(_graph_cost(survey, growth, size) for size in _CODE_BYTES)


def _growths(survey: Survey) -> np.ndarray:
    """For each probe, the g for which the sum of terms of its i-th neighbour grows as i to the power g."""
    sums = -np.expm1(-survey.sums) if survey.queries.measure.complement else survey.sums  # undoes a logarithm
    near, far = sums[:, K - 1], sums[:, -1]
    with np.errstate(all="ignore"):
        growths = np.where(near > 0, np.log(far / near) / math.log(sums.shape[1] / K), 1)  # duplicates are easy to find
    return np.where(np.isfinite(far), growths, 0).clip(_LEAST_GROWTH, 1)


def _graph_cost(survey: Survey, growth: float, code_bytes: int) -> float:
    """The cost of a query at recall 0.99, with codes from a random projection.

    With d dimensions, the estimate of a squared distance has a relative standard deviation of √(2/d). The rows within
    that error of the 10th neighbour have to be re-ranked, and the walk has to find them all.
    """
    doubtful = K * (1 + DOUBT * math.sqrt(2 / code_bytes)) ** (1 / growth)
    walking = costs.visits(survey.rows.shape[0], code_bytes, expected_visits(growth, doubtful))
    return walking + costs.evaluations(survey.rows, doubtful)
