"""Draws `query --plot`: the composition of each query as a stacked bar, above those of its neighbours."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from infoindex.cli.answers import Answer, captioned
from infoindex.cli.plots import add_legend, drawing, palette, shortened

if TYPE_CHECKING:
    from infoindex import Corpus, Index

MOST_QUERIES = 6
MOST_NEIGHBOURS = 20
_OTHER_COLOUR = "0.88"
_BAR_INCHES = 0.34
_LEGEND_INCHES = 0.23  # for each entry


class Bar(NamedTuple):
    """One row of the plot. `shares` is by label, so features that have the same label are drawn as one."""

    caption: str
    shares: dict[str, float]
    divergence: float | None = None


def panel_for(index: "Index", queries: "Corpus", row: int, answer: Answer) -> list[Bar]:
    """The bars of one query and its neighbours."""
    items = index.rows(answer.ids[:MOST_NEIGHBOURS])
    item_names = _feature_names(items.features, items.feature_labels, index.width)
    if items.features and queries.features:
        labels = {**queries.feature_labels, **items.feature_labels}
        query_names = _feature_names(queries.features, labels, len(queries.features))
    else:  # The features are matched by position, and an svmlight query may have more of them.
        query_names = item_names + _feature_names(None, {}, queries.matrix.shape[1])[index.width :]
    bars = [Bar(captioned(answer.query, answer.query_metadata), _shares(queries, row, query_names))]
    for place, id in enumerate(answer.ids[:MOST_NEIGHBOURS]):
        caption = captioned(id, answer.metadata[place] if answer.metadata else None)
        bars.append(Bar(caption, _shares(items, place, item_names), answer.divergences[place]))
    return bars


def save_compositions(panels: list[list[Bar]], divergence: str, path: Path) -> None:
    """One panel for each query. A label has the same colour in all of them."""
    colours = dict(zip(_largest(panels), palette(), strict=False))
    has_others = any(name not in colours for bars in panels for bar in bars for name in bar.shares)
    heights = [len(bars) + 2 for bars in panels]
    with drawing(path, 12, max(_BAR_INCHES * sum(heights), _LEGEND_INCHES * len(colours)) + 0.7) as figure:
        grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
        for axes, bars in zip(grid.flat, panels, strict=True):
            _draw(axes, bars, colours, divergence)
        grid[0, 0].set_title("Each query (bold) and its nearest neighbours", loc="left", fontsize="medium")
        grid[-1, 0].set_xlabel("share of the item")
        add_legend(figure, [*colours.items(), *[("all others", _OTHER_COLOUR)] * has_others])


def _feature_names(features: Sequence[str] | None, labels: Any, width: int) -> list[str]:
    """What the legend calls each column."""
    from infoindex.data.metadata.labels import short_label

    if features is None:
        return [short_label(labels[column]) if column in labels else f"feature {column}" for column in range(width)]
    return [short_label(labels.get(name) or name) for name in features]


def _shares(corpus: "Corpus", row: int, names: list[str]) -> dict[str, float]:
    from scipy.sparse import coo_array

    entries, shares = coo_array(corpus.matrix[row : row + 1], dtype=float), defaultdict[str, float](float)
    for column, share in zip(entries.col.tolist(), (entries.data / entries.data.sum()).tolist(), strict=True):
        shares[names[column]] += share
    return shares


def _largest(panels: list[list[Bar]]) -> list[str]:
    """The labels in the order of their shares. A query counts for as much as all its neighbours together."""
    weights = Counter[str]()
    for query, *neighbours in panels:
        weights.update(query.shares)
        for bar in neighbours:
            weights.update({name: share / len(neighbours) for name, share in bar.shares.items()})
    return [name for name, _ in weights.most_common()]


def _draw(axes: Any, bars: list[Bar], colours: dict[str, Any], divergence: str) -> None:
    import numpy as np
    from matplotlib.ticker import PercentFormatter

    places = np.array([-0.4, *range(1, len(bars))])  # a gap sets the query apart
    left = np.zeros(len(bars))
    for name, colour in colours.items():
        widths = [bar.shares.get(name, 0) for bar in bars]
        axes.barh(places, widths, left=left, color=colour, edgecolor="white", linewidth=0.5)
        left += widths
    axes.barh(places, np.maximum(1 - left, 0), left=left, color=_OTHER_COLOUR, edgecolor="white", linewidth=0.5)
    axes.set_yticks(places, [shortened(bar.caption) for bar in bars])
    axes.get_yticklabels()[0].set_fontweight("bold")
    values = axes.secondary_yaxis("right")
    values.set_yticks(places, [divergence, *(f"{bar.divergence:#.3g}" for bar in bars[1:])])
    axes.set(xlim=(0, 1), ylim=(places[-1] + 0.6, -1))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    for each in (axes, values):
        each.tick_params(axis="y", length=0)
        each.spines[:].set_visible(False)
