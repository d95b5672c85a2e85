"""Figure 1 of Abdullah et al.: the error of each step of Algorithm 3 on permuted Cauchy and log-factorial rows."""

from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.spatial.distance import pdist

from benchmarks import console
from benchmarks.papers.common import DIM, RADIUS, SAMPLES, baseline, js_of_pairs, mean_error, percent, percent_axis
from infoindex import Embedding, SimplexReduction
from infoindex.embedding.maps import spectrum

SHAPES = {"Cauchy": lambda i: 1 / (1 + i**2), "log-factorial": np.log1p}
WIDTHS = {100: ":", 1000: "--", 10_000: "-"}  # and the style of each one's lines
ROWS = 15  # 105 pairs
SWEEPS = {
    "samples": ("samples s", (10, 30, 100, 300)),
    "dim": ("dimension k", (30, 100, 300, 1000)),
    "radius": ("radius c₀", (0.01, 0.03, 0.1, 0.3, 1)),
}


class Errors(NamedTuple):
    """Mean relative errors: each step's against the step before, and the total against the truth."""

    sampling: float
    projection: float
    simplex: float
    total: float


def permuted(shape: str, width: int, seed: int) -> np.ndarray:
    """The paper's test rows: random permutations of one distribution."""
    shares = SHAPES[shape](np.arange(1.0, width + 1))
    return np.random.default_rng(seed).permuted(np.tile(shares / shares.sum(), (ROWS, 1)), axis=1)


@cache
def after_sampling(shape: str, width: int, seed: int, samples: int) -> np.ndarray:
    """The squared distances of all pairs after the sampled feature map, before any projection."""
    embedding = Embedding("js", feature_map="sampled", map_size=2 * samples, seed=seed)
    columns = embedding.fit_transform(permuted(shape, width, seed)).T
    return sum(pdist(part.T, "sqeuclidean") for part in np.array_split(columns, 1 + len(columns) // 4096))


@cache
def one_run(shape: str, width: int, seed: int, samples: int, dim: int, radius: float) -> Errors:
    rows = permuted(shape, width, seed)
    reduction = SimplexReduction(
        "js", dim + 1, seed, radius=radius, feature_map="sampled", map_size=2 * samples, projection="hadamard"
    )
    narrow = reduction.fit_transform(rows)
    truth, sampled = js_of_pairs(rows), after_sampling(shape, width, seed, samples)
    projected = pdist(narrow, "sqeuclidean") * (dim + 1) / 8 * reduction.scale_  # the ball keeps ℓ₂ exactly
    final = js_of_pairs(narrow) * reduction.scale_
    steps = (sampled, truth), (projected, sampled), (final, projected), (final, truth)
    return Errors(*(mean_error(*step) for step in steps))


def errors(shape: str, width: int, seeds: int, **changed: float) -> Errors:
    """The errors at the paper's settings, except for those `changed`, averaged over the seeds."""
    settings = {"samples": SAMPLES, "dim": DIM, "radius": RADIUS} | changed
    return Errors(*np.mean([one_run(shape, width, seed, **settings) for seed in range(seeds)], axis=0))


def with_fresh_frequencies(rows: np.ndarray, seed: int) -> float:
    """The error from sampling if every coordinate drew its own s frequencies, where Algorithm 2 shares them."""
    frequencies, _ = spectrum.sampled("js", 2 * SAMPLES * rows.shape[1], seed)
    angles = frequencies.reshape(SAMPLES, -1) * np.log(rows[0] / rows[1])
    squared_gaps = rows[0] + rows[1] - 2 * np.sqrt(rows[0] * rows[1]) * np.cos(angles)
    return mean_error(spectrum.MASS["js"] * squared_gaps.sum() / SAMPLES, js_of_pairs(rows[:2]))


def table_row(shape: str, width: int, seeds: int) -> dict[str, object]:
    steps, others = errors(shape, width, seeds), []
    for seed in range(seeds):
        rows = permuted(shape, width, seed)
        ours = SimplexReduction("js", DIM + 1, seed).fit(rows).distortion(rows).mean
        direct = mean_error(baseline(rows, DIM, seed), js_of_pairs(rows))
        others.append((with_fresh_frequencies(rows, seed), ours, direct))
    names = *Errors._fields, "sampling, fresh ω", "total, our defaults", "baseline"
    values = *steps, *np.mean(others, axis=0)
    return {"rows": shape, "d": f"{width:,}", **dict(zip(names, map(percent, values), strict=True))}


def plot(seeds: int, path: Path) -> None:
    figure = Figure(figsize=(10, 6.2), layout="constrained")
    panels = figure.subplots(len(SHAPES), len(SWEEPS), sharey=True, sharex="col")
    colours = dict(zip(Errors._fields, ("C0", "C1", "C2", "black"), strict=True))
    for axes, (shape, (name, (label, values))) in zip(panels.flat, product(SHAPES, SWEEPS.items()), strict=True):
        for width, style in WIDTHS.items():
            curves = np.transpose([errors(shape, width, seeds, **{name: value}) for value in values])
            for curve, colour in zip(curves, colours.values(), strict=True):
                axes.plot(values, curve, style, color=colour, linewidth=1.2)
        axes.axhspan(0.09, 0.10, color="C3", alpha=0.45, linewidth=0)
        axes.axhspan(0.00075, 0.003, color="grey", alpha=0.2, linewidth=0)
        axes.set(xscale="log", xlabel=label, ylabel=f"{shape}: mean error")
        axes.set_xticks(values, [f"{value:,g}" for value in values])
        percent_axis(axes)
        axes.minorticks_off()
        axes.label_outer()
    keys = [Line2D([], [], color=colour, label=step) for step, colour in colours.items()]
    keys += [Line2D([], [], color="grey", linestyle=style, label=f"d = {width:,}") for width, style in WIDTHS.items()]
    keys += [Patch(color="C3", alpha=0.45, label="published: projection")]
    keys += [Patch(color="grey", alpha=0.2, label="published: sampling, simplex")]
    figure.legend(handles=keys, loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(path, dpi=100)


def run(seeds: int, path: Path) -> None:
    rows = [table_row(shape, width, seeds) for shape, width in product(SHAPES, WIDTHS)]
    published = {"sampling": "0.075–0.3%", "projection": "9–10%", "simplex": "0.075–0.3%", "baseline": "95–430%"}
    title = f"Figure 1: mean relative error of js at s = {SAMPLES}, k = {DIM}, c₀ = {RADIUS}, over {seeds} seeds."
    console.show(title, [*rows, {"rows": "published", **published}])
    plot(seeds, path)
