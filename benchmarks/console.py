"""The arguments and the output that the benchmarks have in common."""

import argparse
import platform
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import datasets
from benchmarks.workload import Workload

Figures = dict[str, str]


def parser(module: str, description: str | None, corpora: Sequence[str]) -> argparse.ArgumentParser:
    """A parser that takes corpus names, `--rows` and `--rebuild`."""
    result = argparse.ArgumentParser(prog=f"python -m benchmarks.{module}", description=description)
    names = one_of(datasets.NAMES)
    result.add_argument("corpora", nargs="*", type=names, default=corpora, help=f"default: {' '.join(corpora)}")
    result.add_argument("--rows", type=positive, help="index only this many rows, for a quick trial")
    result.add_argument("--rebuild", action="store_true", help="build infoindex's cached indexes again")
    return result


def one_of(names: Sequence[str]) -> Callable[[str], str]:
    """An argument type. Before Python 3.12, `choices` refuses a list as the default of a positional argument."""

    def check(name: str) -> str:
        if name not in names:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(names)}")
        return name

    return check


def positive(text: str) -> int:
    """An argument type."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1, not {text}")
    return int(text)


def processor() -> str:
    """The CPU's name and its widest vector instructions."""
    from llvmlite import binding

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.partition(":")[2].strip() for line in lines if "model name" in line), platform.machine())
    features = binding.get_host_cpu_features()
    vectors = "AVX-512" if features.get("avx512f") else "AVX2" if features.get("avx2") else "no AVX2"
    return f"{name} ({binding.get_host_cpu_name()}, {vectors})"


def table(rows: Sequence[Mapping[str, object]]) -> str:
    """A Markdown table with a column per key. A missing value is a dash."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    cells = [columns, ["---"] * len(columns), *([row.get(column) or "–" for column in columns] for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in cells)


def by_measure(columns: Mapping[str, Mapping[str, object]]) -> list[dict[str, object]]:
    """Rows for `table` from each corpus's figures, with a row for each measure."""
    measures = dict.fromkeys(measure for figures in columns.values() for measure in figures)
    return [{"measure": each} | {corpus: columns[corpus].get(each) for corpus in columns} for each in measures]


def show_parts(
    title: str,
    parser: argparse.ArgumentParser,
    parts: Mapping[str, Callable[[Workload], Figures]],
    prepare: Callable[[Workload, bool], Figures],
) -> None:
    """Runs the parts that `--parts` picks on each corpus, and prints a column for each.

    `prepare` runs first. It gets the value of `--rebuild`, and returns any figures that head the column.
    """
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts, help="default: all")
    arguments, columns = parser.parse_args(), {}
    for corpus in arguments.corpora:
        workload = Workload(corpus, arguments.rows)
        columns[corpus] = prepare(workload, arguments.rebuild)
        for part in arguments.parts:
            columns[corpus] |= parts[part](workload)
    show(title, by_measure(columns))


def show(title: str, rows: Sequence[Mapping[str, object]]) -> None:
    """Prints a table under a title that names the CPU."""
    print(f"{title} {processor()}.\n\n{table(rows)}\n", flush=True)


def rate(speed: float) -> str:
    """Queries per second to three significant digits."""
    return f"{float(f'{speed:.3g}'):,g}"
