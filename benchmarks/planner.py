"""How far the planner's choice is from the best method: each method is built, and its default search is timed."""

from functools import partial

import datasets
import infoindex
from benchmarks import console, timing
from benchmarks.timing import K
from benchmarks.workload import Workload

SIZES = (2000, 10_000, 100_000)
METHODS = ("auto", "hnsw", "scan", "postings")
LARGEST_SCAN = 2**28  # entries. A scan makes sparse rows dense.


def measure(workload: Workload, rebuild: bool) -> dict[str, str]:
    methods = [each for each in METHODS if each != "scan" or workload.size * workload.width <= LARGEST_SCAN]
    indexes = {each: infoindex.Index.open(workload.index_file(rebuild=rebuild, method=each)) for each in methods}
    searches = {method: partial(index.search, k=K, threads=1) for method, index in indexes.items()}
    speeds, chosen = timing.speeds(searches, workload.queries), indexes["auto"].info()["method"]
    row = {"corpus": workload.corpus, "items": f"{workload.size:,}", "chosen": chosen}
    row |= {method: console.rate(speed) for method, speed in speeds.items()}
    return row | {"best over chosen": f"{max(speeds.values()) / speeds['auto']:.2f}×"}


def main() -> None:
    parser = console.parser("planner", __doc__, datasets.CORPORA)
    parser.add_argument("--sizes", nargs="+", type=console.positive, default=SIZES, help="default: 2,000, 10⁴ and 10⁵")
    arguments = parser.parse_args()
    sizes = [arguments.rows] if arguments.rows else arguments.sizes
    rows = [measure(Workload(corpus, size), arguments.rebuild) for corpus in arguments.corpora for size in sizes]
    console.show(f"Queries a second of the default search for {K} neighbours, on one thread.", rows)


if __name__ == "__main__":
    main()
