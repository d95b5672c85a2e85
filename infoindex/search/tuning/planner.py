"""Chooses between a graph and exact search, and the graph's codes, by measuring a sample.

It builds no graph and reads no clock. So the same rows and seed give the same plan, whatever the threads or the load.
"""

import math

import numpy as np

from infoindex.codes.coder import Coder
from infoindex.codes.estimates import Codes, estimates
from infoindex.data.rows import entries_per_row, take
from infoindex.divergences.exact import Queries
from infoindex.search import costs
from infoindex.search.exact.exact_search import ExactSearch
from infoindex.search.graph.graph import Plan
from infoindex.search.settings import Settings
from infoindex.search.tuning.code_choices import candidates
from infoindex.support import progress

SMALLEST_GRAPH = 4096  # rows. Below this, exact search takes microseconds and needs no building.
_PROBES, _NEIGHBOURS, _K = 128, 80, 10
_CALIBRATION_PROBES = 4000
_SAMPLE_ENTRIES = 2**22
_DOUBT = 2.7  # standard deviations of an estimate within which a candidate has to be re-ranked
_BUILD_EFFORT = 48
_DEGREE, _LEAST_DEGREE = 48, 32  # narrow rows get the second, or their links would dwarf them
_SPARSE_GRAPH_COST = 500_000  # of a query by postings, from which on a graph is considered


def split_rows(count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows to use as queries, and other rows to fit codes to."""
    order = np.random.default_rng(seed).choice(count, min(count, 3 * _CALIBRATION_PROBES), replace=False)
    probes = min(_CALIBRATION_PROBES, -(-count // 3))
    return order[:probes], order[probes:] if count > 1 else order


def plan_graph(exhaustive: ExactSearch, settings: Settings, forced: bool, threads: int) -> Plan | None:
    """The cheapest graph. Unless it is `forced`, None if exact search would do as well."""
    rows = exhaustive.rows
    if not forced and (settings.method != "auto" or settings.recall == 1 or rows.shape[0] < SMALLEST_GRAPH):
        return None
    with progress.task("Planning"):
        probes, others = split_rows(rows.shape[0], settings.seed)
        exact_cost = exhaustive.nearest(probes[:_PROBES], min(_K + 1, rows.shape[0]), threads)[1]
        if not forced and not isinstance(rows, np.ndarray) and exact_cost < _SPARSE_GRAPH_COST:
            return None
        sample = take(rows, others[: max(2048, int(_SAMPLE_ENTRIES / entries_per_row(rows)))])
        survey = Survey(exhaustive, probes[:_PROBES], threads)
        least, chosen = math.inf if forced else exact_cost, None
        for size, make in candidates(exhaustive.space, sample, settings):
            if survey.cost(size, _K) < least:
                coder = make()
                doubtful = survey.doubtful(coder)
                cost = survey.cost(size, doubtful) + costs.projection(coder.projection, entries_per_row(rows))
                least, chosen = (cost, (coder, doubtful)) if cost < least else (least, chosen)
    if chosen is None:
        return None
    coder, doubtful = chosen
    degree = settings.degree or (_DEGREE if entries_per_row(rows) >= _DEGREE else _LEAST_DEGREE)
    return Plan(coder, math.ceil(2 * doubtful), survey.growth, degree, settings.build_effort or round(np.clip(4.2/survey.growth,32,96)))


class Survey:
    """Some rows' true neighbourhoods, and what they say about the work of a walk."""

    def __init__(self, exhaustive: ExactSearch, probes: np.ndarray, threads: int) -> None:
        self.rows, self.queries = exhaustive.rows, exhaustive.queries(probes)
        best = exhaustive.nearest(probes, min(_NEIGHBOURS + 1, self.rows.shape[0]), threads)[0]
        skip = int(self.rows.shape[0] > 1)  # the probe itself
        self.neighbours = best.items[:, skip:]
        self.sums = _sums(self.queries, best.values[:, skip:])
        self.tenth = self.sums[:, :_K][:, -1:]
        with np.errstate(all="ignore"):
            spreads = np.log(self.sums[:, -1:] / self.tenth) / math.log(_NEIGHBOURS / _K)
        spreads = spreads[np.isfinite(spreads)]
        self.growth = float(np.clip(np.median(spreads) if len(spreads) else 0.2, 0.01, 1))

    def doubtful(self, coder: Coder) -> float:
        """How many candidates a query has to re-rank: those that the codes cannot tell from its tenth neighbour."""
        guesses = np.empty(self.sums.shape)
        for start in range(0, len(guesses), 16):
            part = slice(start, start + 16)
            codes = coder.encode(take(self.rows, self.neighbours[part].ravel()), 1)
            estimates(
                Codes(codes.view(np.int32), ()), coder.encode_queries(take(self.queries.rows, part)), guesses[part]
            )
        with np.errstate(all="ignore"):
            slopes = (guesses * self.sums).sum(axis=1, keepdims=True) / (guesses**2).sum(axis=1, keepdims=True)
            noise = (self.sums - slopes * guesses).std(axis=1, keepdims=True)
            reach, last = self.tenth + _DOUBT * noise, self.sums[:, -1:]
            beyond = np.log(reach / last) / np.log(last / self.sums[:, self.sums.shape[1] // 2, None])
        counts = (~(self.sums >= reach)).sum(axis=1).clip(_K)
        # Past the surveyed neighbours, each step like the one from the middle to the last doubles the count.
        doublings = np.nan_to_num(beyond[:, 0], nan=1).clip(0, 5)
        counts = np.where(counts < _NEIGHBOURS, counts, _NEIGHBOURS * 2**doublings)
        return float(counts.clip(max=max(2 * _NEIGHBOURS, np.quantile(counts, 0.95))).mean())  # no few probes decide

    def cost(self, code_bytes: int, doubtful: float) -> float:
        """Of a query at recall 0.99. The flatter a neighbourhood, the more nodes a walk has to look at."""
        visits = (100 + 20 / self.growth**1.5) * (doubtful / (1.7 * _K)) ** 0.4  # fitted to walks on real corpora
        reranked = costs.evaluations(self.rows, 0.85 * doubtful)
        return costs.visits(self.rows.shape[0], code_bytes, visits) + reranked


def _sums(queries: Queries, values: np.ndarray) -> np.ndarray:
    return values**2 if queries.measure.root else values
