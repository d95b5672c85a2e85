"""Chooses how a graph answers a search in which only some rows are eligible.

Where many are, a walk passes through the others and goes as far as the eligible ones require. Where few are, it is
cheaper to scan their codes. A walk that finds too few eligible nodes near its query hands the query over to that scan,
so it does not matter whether they lie scattered or in a region far away.
"""

import math

import numpy as np

from infoindex.search import costs
from infoindex.search.graph.difficulty import HARD, TOO_FEW
from infoindex.search.graph.graph import Graph
from infoindex.search.graph.search import CandidateSearch, CodeScan, GraphSearch
from infoindex.search.graph.walk_inputs import WalkFilter
from infoindex.search.settings import Accuracy
from infoindex.search.tuning.calibration import Calibration

# At the edge of a region, the eligible nodes are the farthest that a walk looks for, and so the hardest to find. It
# therefore aims at this share of the usual misses.
_FEWER_MISSES = 0.7
_WASTED = 1.25  # A walk must be this much cheaper than the scan, because some queries will need both.


def filtered_search(
    graph: Graph, calibration: Calibration, allowed: np.ndarray, k: int, effort: int, accuracy: Accuracy
) -> CandidateSearch:
    """The cheapest search for k of the `allowed` rows. Without a filter, `accuracy` would take this `effort`."""
    eligible = graph.nodes_with(allowed)
    nodes = np.flatnonzero(eligible)
    scan, share = CodeScan.of(graph, nodes, k, accuracy.rerank), len(nodes) / graph.node_count
    scan_cost = costs.code_scan(len(nodes), graph.coder.projection.dim, scan.results)

    def effort_at(wanted: int) -> int:
        measured = None if accuracy.effort else calibration.effort(1 - _FEWER_MISSES * (1 - accuracy.recall), wanted)
        return measured or math.ceil(max(effort, k) * wanted / k)

    def walk_cost(effort: int) -> float:
        return costs.walk(len(eligible), graph.coder.code_bytes, effort)

    usual_effort = min(effort_at(math.ceil(k / share)), math.ceil(max(effort, k) / share))
    if _WASTED * walk_cost(usual_effort) > scan_cost:
        return scan
    free = GraphSearch.at_effort(graph, k, effort, accuracy.rerank, calibration.rule_for(accuracy))
    rank = free.parameters.rank
    # If they are scattered, the rank-th eligible node is nearly always within so many places.
    places = math.ceil((rank + 3 * math.sqrt(rank) + 1) / share)
    farther = [2 * k, max(2 * k + 1, k * places // rank)]
    slacks = [free.parameters.slack, *(graph.walk_parameters(each, effort_at(each)).slack for each in farther)]
    filter = WalkFilter(eligible, np.interp(np.log(np.arange(1, places + 1) * k / rank), np.log([k, *farther]), slacks))
    search = _with_filter(free, filter, share, scan)
    if isinstance(thorough := free.fallbacks.get(HARD), GraphSearch):
        slack = thorough.parameters.slack / free.parameters.slack
        is_cheaper = walk_cost(6 * usual_effort) < scan_cost
        search.fallbacks[HARD] = (
            _with_filter(thorough, filter._replace(slacks=slack * filter.slacks), share, scan) if is_cheaper else scan
        )
    return search


def _with_filter(free: GraphSearch, filter: WalkFilter, share: float, scan: CodeScan) -> GraphSearch:
    """The walk with room in its pool for the nodes that are not eligible."""
    size, parameters = len(filter.eligible), free.parameters
    results = min(math.ceil(parameters.results / share) + len(filter.slacks), size)
    max_pool = max(results, min(math.ceil(parameters.max_pool / share), size))
    parameters = parameters._replace(results=results, max_pool=max_pool)
    search = GraphSearch(free.graph, parameters, free.stopping, free.rule, filter)
    search.fallbacks[TOO_FEW] = scan
    return search
