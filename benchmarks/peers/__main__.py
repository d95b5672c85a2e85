"""Compares infoindex with other libraries: queries per second at recall@10 = 0.99, on one thread."""

import argparse
from pathlib import Path

from benchmarks import console, truth
from benchmarks.peers import plots, report
from benchmarks.peers.comparison import OURS, PEERS, Options, Result, compare, prepare
from benchmarks.workload import DENSE_CORPORA, Workload

CORPORA = (*DENSE_CORPORA, "topics16", "words")
BEYOND_JS = {"topics128": ("chi2", "hellinger", "kl"), "kmer256": ("chi2", "hellinger")}


def parse() -> argparse.Namespace:
    parser = console.parser("peers", __doc__, CORPORA)
    add = parser.add_argument
    add("--divergences", nargs="+", choices=truth.DIVERGENCES, help="default: js, and others on topics128 and kmer256")
    add("--systems", nargs="+", choices=(OURS, *PEERS), default=(OURS, *PEERS), help="default: all")
    add("--prepare", action="store_true", help="only build and tune")
    add("--cached-only", action="store_true", help="leave out the peers' indexes that are not built yet")
    add("--retune", action="store_true", help="time the peers' candidate settings again")
    add("--rounds", type=console.positive, default=5, help="timings of each point (default: 5)")
    add("--output", type=Path, default=Path("build/peers"), help="folder for the results (default: build/peers)")
    return parser.parse_args()


def save(results: list[Result], folder: Path) -> None:
    (folder / "results.json").write_text(report.as_json(results))
    (folder / "results.md").write_text(f"{report.speed_table(results)}\n{report.settings_table(results)}", "utf-8")
    plots.plot(results, folder / "all.png")
    if main_results := [result for result in results if result.corpus in DENSE_CORPORA and result.divergence == "js"]:
        plots.plot(main_results, folder / "overview.png")


def main() -> None:
    arguments = parse()
    arguments.output.mkdir(parents=True, exist_ok=True)
    options = Options(arguments.systems, arguments.cached_only, arguments.rebuild, arguments.retune, arguments.rounds)
    results = []
    for corpus in arguments.corpora:
        workload = Workload(corpus, arguments.rows)
        for divergence in arguments.divergences or ("js", *BEYOND_JS.get(corpus, ())):
            if arguments.prepare:
                prepare(workload, divergence, options)
            else:
                results += compare(workload, divergence, options)
    if results:
        print(report.speed_table(results))
        save(results, arguments.output)
        print(f"Settings, JSON and plots are in {arguments.output}.")


if __name__ == "__main__":
    main()
