"""Recall against speed, a panel per corpus."""

import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from benchmarks import console
from benchmarks.peers.comparison import OUR_DEFAULT, OURS, Result
from benchmarks.peers.report import cases
from benchmarks.timing import TARGET, K

COLUMNS = 3
RECALL_TICKS = (0.9, 0.97, 0.99, 0.999)
LEAST_RECALL, MOST_RECALL = 0.9, 0.9995  # a higher recall is drawn at the right edge

# Label, colour (Okabe and Ito's, which colour-blind readers can tell apart) and marker.
STYLES = {
    OURS: ("infoindex", "#D55E00", "o"),
    OUR_DEFAULT: ("infoindex, default call", "#D55E00", "*"),
    "symphonyqg": ("√ + SymphonyQG", "#0072B2", "s"),
    "lorann": ("√ + LoRANN", "#000000", "<"),
    "hnswlib": ("√ + hnswlib", "#009E73", "^"),
    "pynndescent": ("pynndescent", "#CC79A7", "D"),
    "nmslib": ("nmslib", "#E69F00", "v"),
    "usearch": ("usearch", "#56B4E9", "P"),
    "faiss": ("faiss", "#555555", "X"),
    "scipy": ("√ + SciPy's product", "#000000", "<"),
    "nmslib_postings": ("√ + nmslib's postings", "#E69F00", ">"),
}


def plot(results: Sequence[Result], path: Path) -> None:
    """Saves one figure of all the results."""
    grouped = cases(results)
    columns, rows = min(len(grouped), COLUMNS), math.ceil(len(grouped) / COLUMNS)
    figure = Figure(figsize=(max(3.1 * columns, 8), 3.1 * rows + 1), layout="constrained")
    lines = {}
    for place, ((corpus, divergence), case) in enumerate(grouped.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        for result in case.values():
            if result.curve:
                _draw(axes, result)
        _dress(axes, f"{corpus}, {divergence}", leftmost=place % COLUMNS == 1)
        lines |= {line.get_label(): line for line in axes.get_legend_handles_labels()[0]}
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=max(columns + 1, 4), frameon=False)
    figure.suptitle(f"One thread of {console.processor()}. Up and to the right is better.", fontsize=10)
    figure.savefig(path, dpi=130)


def _draw(axes: Axes, result: Result) -> None:
    label, colour, marker = STYLES[result.system]
    recalls = [min(point.recall, MOST_RECALL) for point in result.curve]
    style = {"markersize": 4, "linewidth": 2.4 if result.system == OURS else 1.3}
    if result.system == OUR_DEFAULT:
        style = {"markersize": 12, "linestyle": "", "markeredgecolor": "black", "zorder": 3}
    axes.plot(recalls, [point.speed for point in result.curve], color=colour, marker=marker, label=label, **style)


def _dress(axes: Axes, title: str, leftmost: bool) -> None:
    axes.set(title=title, xscale="logit", yscale="log", xlabel=f"recall@{K}")
    axes.set_ylabel("queries per second" if leftmost else "")
    axes.set_xlim(LEAST_RECALL, 1 - 0.8 * (1 - MOST_RECALL))
    axes.set_xticks(RECALL_TICKS, map(str, RECALL_TICKS))
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.axvline(TARGET, color="grey", linewidth=0.8, linestyle=":")
    axes.grid(axis="y", alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
