"""The kernels that a graph needs after its first walk. Another core can compile them while the walk is compiled."""

from typing import Any

import numpy as np

from infoindex.codes.estimates import Codes
from infoindex.codes.quantiser import QueryCodes
from infoindex.data.rows import Rows, take
from infoindex.divergences.exact import Queries
from infoindex.divergences.sums import Measure
from infoindex.jit.lazy import Kernel
from infoindex.search.building.prune import Pruner, link_in, link_out
from infoindex.search.exact.scan import ItemCodes, Tests, scan_rows
from infoindex.search.exact.shortlist import Shortlist
from infoindex.search.graph.code_scan import scan_nodes, scan_tiles
from infoindex.search.graph.difficulty import NO_RULE
from infoindex.search.graph.links import NO_DUPLICATES, link_from_nearest
from infoindex.search.graph.rerank import Stopping, rerank_candidates
from infoindex.search.rerank import offer_rows
from infoindex.search.top_k import EVERY_ROW, StoredRows, TopK


def example_calls(rows: Rows, pruning_bytes: int) -> list[tuple[Kernel, tuple[Any, ...]]]:
    """Each kernel, in the order of first use, with arguments of which only the types matter.

    `pruning_bytes` is the length of the codes that pruning compares.
    """
    words, keys, floats = (np.empty((0, 0), dtype) for dtype in (np.int32, np.int64, np.float32))
    new_nodes, nodes, numbers = np.empty(0, np.int32), np.empty(0, np.int64), np.empty(0)
    pruner = Pruner.of(Codes.of(np.empty((0, pruning_bytes), np.uint8)), 0, 0, 0, 0.0, 0)
    queries = Queries(Measure(0, 0, False, 0.0, rows.dtype.type(0), 0.0), take(rows, slice(1)), numbers)
    stored, stopping, codes = StoredRows(rows, EVERY_ROW, 0), Stopping(0.0, False), Codes(words, ())
    best, query_codes, shares = TopK.empty(0, 0), QueryCodes(words, numbers, numbers, numbers), floats.ravel()
    exact_scan = Tests(shares, shares, shares), ItemCodes(words, shares, shares, False, 0.0), query_codes
    return [
        (link_out, (pruner, words, new_nodes, keys)),
        (link_in, (pruner, words, new_nodes, keys, keys, 0, 0)),
        (link_from_nearest, (words, new_nodes, keys, False)),
        (rerank_candidates, (queries, stored, NO_DUPLICATES, keys, floats, stopping, NO_RULE, best)),
        # The first of these two pairs serves queries that are unlike the items, and the second serves filters.
        (offer_rows, (queries, stored, words, best)),
        *[(scan_rows, (*exact_scan, Shortlist.empty(queries, stored, best, 0)))] * isinstance(rows, np.ndarray),
        (scan_nodes, (codes, nodes, query_codes, keys)),
        (scan_tiles, (codes, nodes, words[None], floats, keys, (words, floats, words, shares))),
    ]
