"""A few rows' true neighbourhoods, and what they say about the work of a walk before any graph is built."""

import math

import numpy as np

from infoindex.codes.coder import Coder
from infoindex.data.rows import block_rows, take
from infoindex.search import costs
from infoindex.search.exact.exact_search import ExactSearch

K = 10  # the number of neighbours that the planner has in mind
_NEIGHBOURS = 80
DOUBT = 2.7  # standard deviations of an estimate within which a candidate has to be re-ranked


def expected_visits(growth: float, doubtful: float) -> float:
    """How many nodes a walk reads at recall 0.99. The formula is fitted to walks on real corpora."""
    return float((100 + 20 / growth**1.5) * (doubtful / (1.7 * K)) ** 0.4)


class Survey:
    """Looks up the nearest rows of some probes.

    Attributes:
        growth: The distance to the r-th neighbour grows like r to this power.
    """

    def __init__(self, exhaustive: ExactSearch, probes: np.ndarray, threads: int) -> None:
        self.rows, self.queries = exhaustive.rows, exhaustive.queries(probes)
        best = exhaustive.nearest(probes, min(_NEIGHBOURS + 1, self.rows.shape[0]), threads)[0]
        skip = int(self.rows.shape[0] > 1)  # the probe itself
        self.neighbours = best.items[:, skip:]
        self.sums = best.values[:, skip:] ** (2 if self.queries.measure.root else 1)
        with np.errstate(all="ignore"):
            growths = np.log(self.sums[:, -1] / self.sums[:, :K][:, -1]) / math.log(_NEIGHBOURS / K)
        growths = growths[np.isfinite(growths)]
        self.growth = float(np.clip(np.median(growths) if len(growths) else 0.2, 0.01, 1))

    def doubtful(self, coder: Coder, probes: int) -> float:
        """How many candidates a query has to re-rank: those that the codes cannot tell from its tenth neighbour.

        It is the mean over the first so many probes.
        """
        sums, estimates = self.sums[:probes], self._estimates(coder, min(probes, len(self.sums)))
        with np.errstate(all="ignore"):
            slopes = (estimates * sums).sum(axis=1, keepdims=True) / (estimates**2).sum(axis=1, keepdims=True)
            noise = (sums - slopes * estimates).std(axis=1, keepdims=True)
            reach, last = sums[:, :K][:, -1:] + DOUBT * noise, sums[:, -1:]
            beyond = np.log(reach / last) / np.log(last / sums[:, sums.shape[1] // 2, None])
        counts = (~(sums >= reach)).sum(axis=1).clip(K)
        # Past the surveyed neighbours, each step like the one from the middle to the last doubles the count.
        doublings = np.nan_to_num(beyond[:, 0], nan=1).clip(0, 5)
        counts = np.where(counts < _NEIGHBOURS, counts, _NEIGHBOURS * 2**doublings)
        return float(counts.clip(max=max(2 * _NEIGHBOURS, np.quantile(counts, 0.9))).mean())  # no few probes decide

    def _estimates(self, coder: Coder, probes: int) -> np.ndarray:
        """What a walk would estimate for each probe's neighbours. quantiser.py has the formula."""
        estimates, step = np.empty((probes, self.sums.shape[1])), max(1, block_rows(self.rows) // _NEIGHBOURS)
        for start in range(0, probes, step):
            part = slice(start, min(start + step, probes))
            queries, shape = coder.encode_queries(take(self.queries.rows, part)), estimates[part].shape
            levels, biases, factors = coder.unpacked_codes(take(self.rows, self.neighbours[part].ravel()))
            weights = queries.weights.view(np.int8)
            products = np.einsum("qnd,qd->qn", levels.reshape(*shape, -1), weights, dtype=np.int32) * factors.reshape(
                shape
            )
            estimates[part] = biases.reshape(shape) + queries.constants[:, None] - queries.units[:, None] * products
        return estimates

    def cost(self, code_bytes: int, doubtful: float) -> float:
        """Of walking and re-ranking at recall 0.99. The flatter a neighbourhood, the more nodes a walk must read."""
        count = self.rows.shape[0]
        visits = expected_visits(self.growth, doubtful)
        return costs.visits(count, code_bytes, min(visits, count)) + costs.evaluations(self.rows, 0.85 * doubtful)
