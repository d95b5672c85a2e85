"""How building and searching grow with the number of rows, against SymphonyQG and hnswlib."""

import math

from benchmarks import builds, console
from benchmarks.peers import report
from benchmarks.peers.comparison import OURS, Options, compare
from benchmarks.timing import TARGET, K
from benchmarks.workload import Workload

SIZES = (10_000, 100_000, 1_000_000)
PARTS = ("build", "search")
SYSTEMS = (OURS, "symphonyqg", "hnswlib")


def building(workload: Workload, threads: int) -> dict[str, str]:
    """Time per n log n and bytes per item, which stay level if the build scales as it should."""
    cost, size = builds.build_cost(workload, threads), workload.size
    return {
        "build, s": f"{cost.seconds:.1f}",
        "µs / n log₂ n": f"{1e6 * cost.seconds / (size * math.log2(size)):.1f}",
        "peak bytes an item": f"{cost.peak_bytes / size:,.0f}",
        "file bytes an item": f"{cost.file_bytes / size:,.0f}",
    }


def main() -> None:
    parser = console.parser("growth", __doc__, ("kmer256_1m",))
    parser.add_argument("--sizes", nargs="+", type=console.positive, default=SIZES, help="default: 10⁴, 10⁵ and 10⁶")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: both")
    parser.add_argument("--threads", type=console.positive, default=1, help="of the timed build (default: 1)")
    parser.add_argument("--cached-only", action="store_true", help="leave out the peers' indexes that are not built")
    arguments = parser.parse_args()
    options = Options(SYSTEMS, arguments.cached_only, arguments.rebuild)
    rows, results = [], []
    for corpus in arguments.corpora:
        for size in [arguments.rows] if arguments.rows else arguments.sizes:
            workload = Workload(corpus, size)
            row = {"corpus": corpus, "items": f"{workload.size:,}"}
            if "build" in arguments.parts:
                row |= building(workload, arguments.threads)
            if "search" in arguments.parts:
                case = {result.system: result for result in compare(workload, "js", options)}
                row |= report.cells(case)
                results += case.values()
            rows.append(row)
    title = f"Builds on {arguments.threads} thread(s); queries per second at recall@{K} = {TARGET} on one."
    console.show(title, rows)
    if results:
        print(report.settings_table(results))


if __name__ == "__main__":
    main()
