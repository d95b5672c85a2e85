"""Chooses between a graph and exact search, and the graph's codes, by measuring a sample.

It runs the exact search and counts its work. It also tries each kind of code on the sample's true neighbourhoods, which
predicts the work of a walk. If a graph might win, it is built, and the calibration then counts its real work against
that of exact search. No clock is read, so the same rows and seed give the same plan, whatever the threads or the load.

`python -m benchmarks.planner` shows how far the choice is from the best.
"""

import math
from typing import NamedTuple

import numpy as np

from infoindex.codes.coder import Coder
from infoindex.codes.estimates import is_long
from infoindex.data.rows import entries_per_row, take
from infoindex.jit.threads import in_parallel
from infoindex.search import costs
from infoindex.search.exact.exact_search import ExactSearch
from infoindex.search.graph.graph import Plan
from infoindex.search.settings import Settings
from infoindex.search.tuning.code_choices import Candidate, candidates
from infoindex.search.tuning.sparse_rows import postings_are_best
from infoindex.search.tuning.survey import K, Survey
from infoindex.support import progress

SMALLEST_GRAPH = 2000  # rows. Below this, exact search takes microseconds and needs no building.
# Probes are rows whose true neighbours are looked up. Where exact search is slow, they are as few as the budget allows.
_PROBES, _FEWEST_PROBES, _PROBE_BUDGET = 96, 32, 150_000_000
_FIRST_ROUND, _FINALISTS, _CLOSE = 24, 3, 1.2  # All codes get a few probes. The best few, if they are close, get all.
_SAMPLE_ENTRIES, _SAMPLE_ROWS = 2**21, (2048, 8192)  # of the sample that projections are fitted to
_MIGHT_WIN = 1.5  # A graph is built if it is predicted to cost at most so many times as much as exact search.
# Narrow rows get the lower degree, or their links would dwarf them. So do long codes, which are slow to visit.
_DEGREE, _LEAST_DEGREE = 48, 32
# The effort of an insertion is this over the growth, within the limits. Flat neighbourhoods need more.
_INSERTION, _LEAST_EFFORT, _MOST_EFFORT = 3.9, 36, 96


class _Result(NamedTuple):
    cost: float
    doubtful: float
    coder: Coder


def plan_graph(exhaustive: ExactSearch, settings: Settings, forced: bool, threads: int) -> Plan | None:
    """The cheapest graph. Unless it is `forced`, None if exact search would do as well."""
    rows, count = exhaustive.rows, exhaustive.rows.shape[0]
    if not forced and (settings.method != "auto" or settings.recall == 1 or count < SMALLEST_GRAPH):
        return None
    with progress.task("Planning"):
        size = int(np.clip(_SAMPLE_ENTRIES / entries_per_row(rows), *_SAMPLE_ROWS))
        order = np.random.default_rng(settings.seed).choice(count, min(count, _PROBES + size), replace=False)
        probes = order[: min(_PROBES, math.ceil(count / 3))]
        exact_cost = exhaustive.nearest(probes[:_FEWEST_PROBES], min(K + 1, count), threads)[1]
        survey = Survey(exhaustive, probes[: max(_FEWEST_PROBES, int(_PROBE_BUDGET / exact_cost))], threads)
        if not forced and postings_are_best(survey, exact_cost):
            return None
        sample = take(rows, order[len(probes) :] if count > 1 else order)
        limit = math.inf if forced else _MIGHT_WIN * exact_cost
        best = _race(survey, candidates(exhaustive.space, sample, settings), limit, threads)
    if best is None:
        return None
    is_usual = entries_per_row(rows) >= _DEGREE and not is_long(best.coder.code_bytes)
    degree = settings.degree or (_DEGREE if is_usual else _LEAST_DEGREE)
    effort = settings.build_effort or round(np.clip(_INSERTION / survey.growth, _LEAST_EFFORT, _MOST_EFFORT))
    return Plan(best.coder, math.ceil(2 * best.doubtful), survey.growth, degree, effort)


def _race(survey: Survey, families: list[list[Candidate]], limit: float, threads: int) -> _Result | None:
    """The cheapest coder, if any costs less than `limit`."""

    def measured(coder: Coder, probes: int) -> _Result:
        doubtful = survey.doubtful(coder, probes)
        cost = survey.cost(coder.code_bytes, doubtful) + costs.encoding(coder.projection, survey.rows)
        return _Result(cost, doubtful, coder)

    results: list[_Result] = []
    for family in families:
        doubtful = float(K)  # A shorter code of the same family leaves at least as much in doubt.
        for size, make in family:
            if survey.cost(size, doubtful) < min([limit, *(_CLOSE * each.cost for each in results)]):
                results.append(measured(make(), _FIRST_ROUND))
                doubtful = results[-1].doubtful
    results.sort(key=lambda each: each.cost)
    finalists = [each.coder for each in results[:_FINALISTS] if each.cost <= _CLOSE * results[0].cost]
    results = in_parallel(lambda part: measured(finalists[part.start], _PROBES), len(finalists), 1, threads)
    return min((each for each in results if each.cost < limit), key=lambda each: each.cost, default=None)
