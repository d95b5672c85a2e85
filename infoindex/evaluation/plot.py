"""Plots the results of `infoindex bench`: speed against recall."""

from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from infoindex.errors import require
from infoindex.hdf5.atomic import replacing
from infoindex.support import checks

if TYPE_CHECKING:
    from infoindex.evaluation.sweep import Report, Result

_LINE_STYLES = ("-", "--", ":", "-.")
_TICKS = (0, 0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999, 1)
_MARGIN = 1e-3  # the axis is −log(1 + margin − recall): it stretches high recalls, and has room for 1


def check_plot(path: Path) -> str:
    """Returns the image format of `path`. Call it early: it fails if matplotlib is missing or the format unknown."""
    require("matplotlib.figure", "plot", "Drawing a plot")
    return checks.choice("The plot's file extension", path.suffix.removeprefix("."), ("png", "svg", "pdf"))


def save_plot(report: "Report", path: Path) -> None:
    """One colour for each index, one line style for each re-rank depth, and one point for each effort."""
    format = check_plot(path)
    figure = require("matplotlib.figure", "plot", "Drawing a plot").Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots()
    _draw(axes, report.results)
    _label(axes, report)
    figure.legend(loc="outside right upper", frameon=False)
    with replacing(path) as temporary:
        figure.savefig(temporary, format=format, dpi=150)


def _draw(axes: Any, results: "list[Result]") -> None:
    swept = [result for result in results if result.rerank]
    depths = sorted({result.rerank or 0 for result in swept})
    for colour, label in enumerate(dict.fromkeys(result.label for result in swept)):
        for depth, style in zip(depths, cycle(_LINE_STYLES)):
            curve = [(r.recall, r.queries_per_second) for r in swept if (r.label, r.rerank) == (label, depth)]
            name = label if depth == depths[0] else None
            axes.plot(*zip(*curve, strict=True), f"C{colour % 10}", ls=style, marker="o", markersize=3, label=name)
    for depth, style in zip(depths, cycle(_LINE_STYLES)):
        axes.plot([], [], color="grey", ls=style, label=f"{depth} re-ranked")
    for result, marker in zip((result for result in results if not result.rerank), "s*", strict=False):
        axes.plot(result.recall, result.queries_per_second, f"k{marker}", markersize=9, label=result.label)


def _label(axes: Any, report: "Report") -> None:
    def stretched(recall: np.ndarray) -> np.ndarray:
        return -np.log(np.maximum(1 + _MARGIN - recall, 1e-9))

    axes.set_xscale("function", functions=(stretched, lambda place: 1 + _MARGIN - np.exp(-place)))
    lowest = min(0.98, *(result.recall for result in report.results))
    axes.set_xticks(_TICKS, [f"{tick:g}" for tick in _TICKS])
    axes.set_xlim(1 - 1.15 * (1 - lowest), 1 + _MARGIN / 5)
    axes.set_yscale("log")
    axes.set_xlabel(f"recall@{report.k} after re-ranking")
    axes.set_ylabel("queries per second, one thread")
    axes.set_title(f"{report.divergence}: {report.items:,} items × {report.features:,} features")
    axes.grid(alpha=0.3)
