"""The recall promise: recall on unseen queries, and the effort spent against the least that would have done."""

from collections.abc import Iterator, Sequence
from functools import cache

import datasets
import infoindex
from benchmarks import console, timing
from benchmarks.workload import Workload

TARGETS = (0.9, 0.95, 0.99, 0.999)
KS = (1, 10, 100)
ALLOWED_SHORTFALL = 0.005
ALLOWED_EFFORT = 2.0  # times the least


def check(index: infoindex.Index, workload: Workload, k: int, targets: Sequence[float]) -> Iterator[tuple[str, bool]]:
    """For each target, the outcome in words and whether the promise was kept."""
    queries = workload.queries

    @cache
    def recall_at(effort: int) -> float:
        return queries.recall(index.search(queries.rows, k, effort=effort).ids)

    for target in targets:
        recall = queries.recall(index.search(queries.rows, k, recall=target).ids)
        enough = recall >= target - ALLOWED_SHORTFALL
        effort = index.effort_for(target, k)
        if effort is None:
            yield f"{recall:.4f}, exact", enough
            continue
        efforts = sorted({effort, k, *(step for step in timing.EFFORTS if step > k)})  # a walk keeps k at least
        ends = timing.enclosing(timing.sweep(recall_at, efforts, target), target)
        least = ends[-1][0] if ends else float("inf")
        yield f"{recall:.4f}, {effort}/{least} = {effort / least:.1f}×", enough and effort <= ALLOWED_EFFORT * least


def main() -> None:
    parser = console.parser("promise", __doc__, datasets.CORPORA)
    parser.add_argument("-k", nargs="+", type=console.positive, default=KS, help="default: 1 10 100")
    parser.add_argument("--targets", nargs="+", type=float, default=TARGETS, help="default: 0.9 0.95 0.99 0.999")
    arguments = parser.parse_args()
    rows, broken = [], 0
    for corpus in arguments.corpora:
        workload = Workload(corpus, arguments.rows)
        index = infoindex.Index.open(workload.index_file(rebuild=arguments.rebuild))
        for k in arguments.k:
            outcomes = list(check(index, workload, k, arguments.targets))
            cells = [text if kept else f"**{text}**" for text, kept in outcomes]
            rows.append({"corpus": corpus, "k": k} | dict(zip(map(str, arguments.targets), cells, strict=True)))
            broken += sum(not kept for _, kept in outcomes)
    print("Recall of 1,000 unseen queries at each target, then effort spent / least effort that reaches the target.\n")
    print(console.table(rows))
    print(
        f"\n{broken} of {len(rows) * len(arguments.targets)} cells (in bold) fall more than {ALLOWED_SHORTFALL} short "
        f"or spend over {ALLOWED_EFFORT:g} times the least effort."
    )


if __name__ == "__main__":
    main()
