"""Prints each result as a table, with the published numbers, and draws its plot."""

import argparse
from pathlib import Path

from benchmarks import console
from benchmarks.papers import figure1, maps, table1

PARTS = {"maps": maps.run, "figure1": figure1.run, "table1": table1.run}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("parts", nargs="*", type=console.one_of(list(PARTS)), default=list(PARTS), help="default: all")
    parser.add_argument("--seeds", type=console.positive, default=10, help="runs behind each mean error")
    parser.add_argument("--plots", type=Path, default=Path("docs/images"), help="the folder for the plots")
    arguments = parser.parse_args()
    arguments.plots.mkdir(parents=True, exist_ok=True)
    for part in arguments.parts:
        PARTS[part](arguments.seeds, arguments.plots / f"papers-{part}.png")


if __name__ == "__main__":
    main()
