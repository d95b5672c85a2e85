"""Draws `matrix --plot`: the items at their principal coordinates, coloured by a column of metadata."""

from pathlib import Path
from typing import Any

import numpy as np

from infoindex.cli import plots
from infoindex.data.metadata.column import Column
from infoindex.matrix.ordination import Ordination

_MOST_NAMED = 100  # without colours, up to this many items have their ids beside them
_MOST_STEPS = 8  # a column of quantities with more distinct values gets a colour scale, and not a legend
_OTHER_COLOUR, _MISSING_COLOUR = "0.55", "0.82"


def save_scatter(
    ordination: Ordination, ids: list[str], divergence: str, colour: tuple[str, Column] | None, path: Path
) -> None:
    """`colour` is the name and the values of the column to colour by."""
    points, count = ordination.points, len(ids)
    style = {"s": np.clip(400 / count**0.5, 2, 50), "linewidths": 0, "alpha": 0.85, "rasterized": count > 5000}
    with plots.drawing(path, 8, 6) as figure:
        axes = figure.subplots()
        if colour is None:
            axes.scatter(*points.T, **style)
            if count <= _MOST_NAMED:
                _write_ids(axes, points, ids)
        elif colour[1].numeric and len(colour[1].values) > _MOST_STEPS:
            _draw_quantities(figure, axes, points, *colour, style)
        else:
            _draw_categories(figure, axes, points, *colour, style)
        sample = f"\nThe axes are those of {ordination.fitted:,} random items" if ordination.fitted < count else ""
        axes.set_title(f"Principal coordinates of {count:,} items, by {divergence}{sample}")
        axes.set_xlabel(f"PC1 ({ordination.shares[0]:.1%} of the variance)")
        axes.set_ylabel(f"PC2 ({ordination.shares[1]:.1%} of the variance)")
        axes.set_aspect("equal", adjustable="datalim")
        axes.spines[["top", "right"]].set_visible(False)


def _write_ids(axes: Any, points: np.ndarray, ids: list[str]) -> None:
    """Writes each id beside its point, unless it would cover an earlier one."""
    room, taken = np.ptp(points, axis=0).max() * np.array([0.1, 0.03]), np.empty((0, 2))
    for id, point in zip(ids, points, strict=True):
        if not (np.abs(taken - point) <= room).all(axis=1).any():
            axes.annotate(plots.shortened(id), point, xytext=(4, 4), textcoords="offset points", fontsize=7)
            taken = np.vstack((taken, point))


def _draw_quantities(figure: Any, axes: Any, points: np.ndarray, name: str, column: Column, style: Any) -> None:
    values = column.decoded().astype(float)
    known = np.isfinite(values)
    if not known.all():
        axes.scatter(*points[~known].T, color=_MISSING_COLOUR, **style)
        plots.add_legend(figure, [("no value", _MISSING_COLOUR)])
    figure.colorbar(axes.scatter(*points[known].T, c=values[known], **style), label=plots.shortened(name))


def _draw_categories(figure: Any, axes: Any, points: np.ndarray, name: str, column: Column, style: Any) -> None:
    """The commonest values get a colour each. All points are drawn in the items' order, so no group hides another."""
    from matplotlib.colors import to_rgba_array

    counts, texts, palette = np.bincount(column.codes), column.texts(), plots.palette()
    shown = np.sort(np.argsort(-counts[1:], kind="stable")[: len(palette)])
    legend = [(str(texts[value]), colour) for value, colour in zip(shown, palette, strict=False)]
    colours = np.repeat(to_rgba_array(_OTHER_COLOUR), len(counts), axis=0)
    colours[0], colours[1 + shown] = to_rgba_array(_MISSING_COLOUR), to_rgba_array(palette[: len(shown)])
    legend += [("all others", _OTHER_COLOUR)] if len(texts) > len(shown) else []
    legend += [("no value", _MISSING_COLOUR)] if counts[0] else []
    axes.scatter(*points.T, c=colours[column.codes], **style)
    plots.add_legend(figure, legend, name)
