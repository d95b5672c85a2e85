"""One query in one compiled call.

Python's share of the general path is larger than a whole walk. This strings the same kernels together for the usual
case: dense rows, square roots, and a projection that is a matrix or none. So it gives the same answers.
"""

from collections.abc import Callable

import numpy as np

from infoindex.codes.quantiser import Quantiser, QueryCodes, fill_probes
from infoindex.codes.row_maps import MapLift
from infoindex.data.normalise import scale_dense
from infoindex.divergences.exact import Queries
from infoindex.divergences.sums import Measure
from infoindex.embedding.projections import Linear
from infoindex.jit import kernel, specialised
from infoindex.jit.rounded import RoundedMatrix, multiply_rounded
from infoindex.search.graph.candidates import confirm
from infoindex.search.graph.graph import Graph, caution
from infoindex.search.graph.walk import Net, Rule, walk
from infoindex.search.top_k import NO_ITEM, StoredRows, TopK, heap_sort

Single = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray] | None]


@kernel
def _search(
    query: np.ndarray,
    values: np.ndarray,
    items: np.ndarray,
    numbers: tuple[Measure, Rule, float, float, int],
    mean: np.ndarray,
    matrix: RoundedMatrix,
    quantiser: Quantiser,
    net: Net,
    twins: np.ndarray,
    rows: np.ndarray,
) -> bool:
    measure, rule, amplitude, care, slots = numbers
    row, vector = np.empty(query.shape, np.float32), np.empty(query.shape, np.float32)
    if scale_dense(query, row) >= 0:
        return False
    for i in range(len(mean)):
        vector[0, i] = np.float32(amplitude) * np.sqrt(row[0, i])
    if matrix.columns:
        vector = multiply_rounded(vector, mean, matrix)
    weights, parts, nothing = np.zeros((1, slots), np.int8), np.empty((3, 1)), np.zeros(1)
    fill_probes(quantiser, vector, nothing, weights, parts)
    found, spare = np.empty((1, rule.listed), np.int64), np.empty(1, np.int64)
    walk(net, QueryCodes(weights.view(np.int32), parts[0], parts[1], parts[2]), np.empty((0, 0), np.int64), rule, found)
    best, stored = TopK(np.expand_dims(values, 0), np.expand_dims(items, 0)), StoredRows(rows, np.empty(0, np.bool_), 0)
    for place in range(len(values)):
        values[place], items[place] = np.inf, NO_ITEM
    unserved = confirm(Queries(measure, row, nothing), stored, twins, found, len(values), care, best, spare)[1]
    heap_sort(best)
    return unserved == 0


def single_search(graph: Graph, measure: Measure, rows: np.ndarray, k: int, effort: int) -> Single | None:
    """A search from one float64 row to its items and values, or None if this is not the usual case.

    The search gives None for a row that is invalid or that the walk cannot serve. The general path deals with those.
    """
    lift, projection, width = graph.coder.lift, graph.coder.projection, rows.shape[1]
    if not isinstance(lift, MapLift) or lift.size > 1 or rows.dtype != np.float32 or projection.width != width:
        return None
    if isinstance(projection, Linear):
        mean, matrix = projection.mean, projection.rounded
    elif projection.name == "none":
        mean, matrix = np.zeros(width, np.float32), RoundedMatrix.of(np.empty((0, 0), np.float32))
    else:
        return None
    amplitude = float(np.sqrt(lift.feature_map.weights[0]))
    numbers = measure, graph.rule(k, effort), amplitude, caution(k, effort), graph.coder.slots
    fixed = numbers, mean, matrix, graph.coder.quantiser, graph.net, graph.twins, rows
    compiled = specialised(_search, np.empty((1, 1)), np.empty(1), np.empty(1, np.int64), *fixed)

    def search(query: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        values, items = np.empty(k), np.empty(k, np.int64)
        return (items, values) if compiled(query, values, items, *fixed) else None

    return search
