"""Error against features per coordinate, for the grid, sampled and minimax maps."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import datasets
from benchmarks import console
from benchmarks.papers.common import percent, percent_axis
from infoindex import Embedding
from infoindex.embedding.maps import minimax

SIZES = {
    "sampled": (2, 4, 8, 16, 32, 64, 128, 256, 512),
    "grid": (1, 2, 3, 5, 7, 13, 32, 64, 128, 256, 512),
    "minimax": minimax.SIZES,
}


def errors(rows: np.ndarray, divergence: str, kind: str, size: int, seeds: int) -> np.ndarray:
    """The bound for all pairs, and the mean error on `rows`. For a random map, their means over the seeds."""
    embeddings = [
        Embedding(divergence, feature_map=kind, map_size=size, seed=seed).fit(rows)
        for seed in range(3 * seeds if kind == "sampled" else 1)
    ]
    return np.mean([(embedding.error_, embedding.distortion(rows).mean) for embedding in embeddings], axis=0)


def run(seeds: int, path: Path) -> None:
    rows = datasets.load("topics128")[:100]
    figure = Figure(figsize=(10, 4), layout="constrained")
    table = []
    for axes, divergence in zip(figure.subplots(1, 2, sharey=True), ("js", "chi2"), strict=True):
        for colour, (kind, sizes) in enumerate(SIZES.items()):
            bounds, means = np.transpose([errors(rows, divergence, kind, size, seeds) for size in sizes])
            axes.plot(sizes, bounds, "o-", color=f"C{colour}", markersize=3, label=f"{kind}: worst case")
            axes.plot(sizes, means, ":", color=f"C{colour}", label=f"{kind}: mean on topics128")
            shown = {str(size): percent(bound) for size, bound in zip(sizes, bounds, strict=True)}
            columns = ("1", "2", "3", "5", "7", "13", "128", "512")
            table.append({"divergence": divergence, "map": kind, **{size: shown.get(size) for size in columns}})
        axes.set(xscale="log", title=divergence, xlabel="features per coordinate", ylabel="relative error")
        axes.xaxis.set_major_formatter("{x:g}")
        percent_axis(axes)
        axes.label_outer()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)
    console.show("Worst-case relative error by features per coordinate.", table)
