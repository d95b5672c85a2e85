"""Builds corpora into the cache and prints their paths."""

import argparse

from datasets import CORPORA, NAMES, build, load


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m datasets", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(NAMES)} (default: all but the last two)")
    names = parser.parse_args().names or CORPORA
    if unknown := [name for name in names if name not in NAMES]:
        parser.error(f"unknown corpus {unknown[0]!r}; choose from {', '.join(NAMES)}")
    for name in names:
        rows, width = load(name, mapped=True).shape
        print(f"{name}: {rows:,} × {width:,} in {build(name)}", flush=True)


if __name__ == "__main__":
    main()
