"""What the reproductions share: the paper's settings, its baseline, and the look of the plots."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter
from scipy.spatial.distance import pdist, squareform

import infoindex
from infoindex.embedding.projections import fit_projection

SAMPLES, DIM, RADIUS = 100, 300, 0.1  # the paper's s, k and c₀


def js_of_pairs(rows: np.ndarray) -> np.ndarray:
    return squareform(infoindex.pairwise(rows, divergence="js"), checks=False)


def mean_error(estimates: np.ndarray, truths: np.ndarray) -> float:
    return float(np.abs(np.asarray(estimates) / truths - 1).mean())


def baseline(rows: np.ndarray, dim: int, seed: int) -> np.ndarray:
    """Estimates js from rows projected with no feature map, as width/8·‖p − q‖². That holds for near-uniform rows."""
    shares = (rows / rows.sum(axis=1, keepdims=True)).astype(np.float32)
    return pdist(fit_projection("rademacher", shares, dim, seed).apply(shares), "sqeuclidean") * rows.shape[1] / 8


def percent(share: float) -> str:
    """A share as a percentage with two significant digits."""
    return f"{float(f'{100 * share:.2g}'):,g}%"


def percent_axis(axes: Axes) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
