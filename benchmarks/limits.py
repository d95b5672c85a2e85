"""How near the machine's limits the kernels run. Unlike the other benchmarks, this one reaches inside the index."""

import numpy as np

import infoindex
from benchmarks import console, timing
from benchmarks.timing import K
from benchmarks.workload import MAIN_CORPORA, QUERIES, Workload
from infoindex.jit import lean_kernel
from infoindex.jit.matmul import TILE_COLUMNS, TILE_ROWS, multiply_tile
from infoindex.jit.memory import LINE, aligned_zeros, prefetch_row

AHEAD = 32  # rows in flight while fetching
CACHED_ROWS = 16  # for the product at its peak


@lean_kernel
def fetch(words: np.ndarray, rows: np.ndarray) -> int:
    """Reads one word from each cache line of the rows, and does nothing else."""
    total = 0
    for place in range(len(rows) - AHEAD):
        prefetch_row(words, rows[place + AHEAD])
        for line in range(words.shape[1] // (LINE // 4)):
            total += words[rows[place], line * (LINE // 4)]
    return total


@lean_kernel
def multiply_in_cache(levels: np.ndarray, panel: np.ndarray, tile: np.ndarray, tiles: int) -> None:
    for number in range(tiles):
        multiply_tile(levels, number * TILE_ROWS % CACHED_ROWS, panel, tile)


def measure(workload: Workload) -> dict[str, str]:
    index, queries = infoindex.Index.open(workload.index_file()), workload.queries.rows
    segment = index._snapshot.segments[0]
    graph, dim = segment.graph, segment.exhaustive.prepare(1).coder.projection.dim
    parameters = graph.walk_parameters(K, index.effort_for())
    visits = graph.walk(queries, parameters)[2]
    rows = np.random.default_rng(0).integers(workload.size, size=visits)
    shapes = (CACHED_ROWS, dim // 4), (dim // 4, TILE_COLUMNS), (TILE_ROWS, TILE_COLUMNS)
    operands = [aligned_zeros(shape, np.int32) for shape in shapes]
    calls = {
        "walk": lambda: graph.walk(queries, parameters),
        "fetch": lambda: fetch(graph.arrays.codes.words, rows),
        "scan": lambda: index.search(queries, K, exact=True, threads=1),
        "product": lambda: multiply_in_cache(*operands, QUERIES * workload.size // (TILE_ROWS * TILE_COLUMNS)),
    }
    seconds = timing.durations(calls, rounds=5)
    return {
        "corpus": workload.corpus,
        "nodes a query": f"{visits / QUERIES:,.0f}",
        "bytes a code": str(graph.coder.code_bytes),
        "ns a node": f"{1e9 * seconds['walk'] / visits:.1f}",
        "ns only to fetch a random code": f"{1e9 * seconds['fetch'] / visits:.1f}",
        "scan's share of the product's peak rate": f"{seconds['product'] / seconds['scan']:.0%}",
    }


def main() -> None:
    arguments = console.parser("limits", __doc__, MAIN_CORPORA).parse_args()
    rows = [measure(Workload(corpus, arguments.rows)) for corpus in arguments.corpora]
    console.show("The walk at the default effort, and the exact scan.", rows)


if __name__ == "__main__":
    main()
