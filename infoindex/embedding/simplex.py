"""`SimplexReduction`: Algorithm 3 of Abdullah et al. (§5).

The simplex is the set of all distributions over some columns, and its centre is the uniform one. Near the centre,
these divergences are almost a multiple of the squared Euclidean distance. So Euclidean vectors that are shrunk and
placed there become distributions whose divergences are proportional to the vectors' squared distances.
"""

import math
from typing import Any

import numpy as np
from scipy.fft import idct

from infoindex.data.corpus import Corpus
from infoindex.embedding.options import Options, check_options
from infoindex.embedding.projections import MAX_DIM, PROJECTIONS
from infoindex.embedding.transformer import Transformer
from infoindex.matrix.pairwise import pairwise
from infoindex.support import checks

# Near the centre of the simplex, a divergence is this factor times dim·‖p − q‖². The factor is f''(1)/2.
_CURVATURE = {"js": 1 / 8, "chi2": 1 / 2, "hellinger": 1 / 8}
_BLOCK = 2**18  # entries placed at a time


class SimplexReduction(Transformer):
    """Turns wide distributions into narrow ones, whose divergence × `scale_` approximates the original.

    Rows are embedded in ℓ₂, projected to dim − 1 dimensions, and shrunk into a ball about the centre of the simplex,
    where the divergence is nearly Euclidean (Abdullah et al., Algorithm 3).

    Every row, fitted or not, comes out as a float64 distribution with no zero in it. A pair's relative error
    is the feature map's (`error_` at most), plus the projection's, plus the ball's. The projection's is much the
    largest: about √(2/dim), and within ε for all pairs of n rows once dim exceeds `Embedding.jl_dim(n, ε)`.

    Args:
        divergence: "js", "chi2", "hellinger" or "js_distance". `scale_` is for this one.
        dim: The number of columns that come out.
        seed: Fixes every random choice.
        radius: The ball's radius times `dim`, which is the paper's c₀. A smaller one distorts less, but the output
            rows then differ only in their later digits.
        error: The relative error allowed to the feature map.
        feature_map: "minimax", "grid" or "sampled", as for `Embedding`.
        map_size: How many numbers the feature map makes of each input column. If given, `error` is ignored.
        projection: Any projection of `Embedding` except "none".

    Examples:
        >>> from infoindex import divergence
        >>> wide = np.random.default_rng(0).dirichlet(np.ones(5000), size=2)
        >>> reduction = SimplexReduction("js", dim=300)
        >>> narrow = reduction.fit_transform(wide)
        >>> narrow.shape
        (2, 300)
        >>> print(f"{divergence(*wide):.2f} {divergence(*narrow) * reduction.scale_:.2f}")
        0.19 0.20
    """

    _KIND = "reduction"

    def __init__(
        self,
        divergence: str = "js",
        dim: int = 300,
        seed: int = 0,
        *,
        radius: float = 0.5,
        error: float = 0.02,
        feature_map: str = "minimax",
        map_size: int | None = None,
        projection: str = "rademacher",
    ) -> None:
        self.divergence, self.dim, self.seed, self.radius = divergence, dim, seed, radius
        self.error, self.feature_map, self.map_size, self.projection = error, feature_map, map_size, projection
        self._options()

    @property
    def scale_(self) -> float:
        """What to multiply the divergence of two narrow rows by, to get that of the wide ones."""
        options = self._encoder.options
        return float((_CURVATURE[options.family] * self.dim * self._shrinkage() ** 2) ** (-1 / options.power))

    def _options(self) -> Options:
        checks.number("radius", self.radius, 1e-6, 1)
        projection = checks.choice("projection", self.projection, PROJECTIONS[1:])
        dim = checks.integer("dim", self.dim, 2, MAX_DIM) - 1  # Summing to 1 uses up one dimension.
        return check_options(self.divergence, self.error, self.feature_map, projection, dim, self.seed, self.map_size)

    def _shrinkage(self) -> float:
        """The factor that shrinks vectors into the ball. It needs no data: every row maps to length √Σweights."""
        return float(self.radius) / self.dim / math.sqrt(self._encoder.feature_map.weights.sum())

    def _transform(self, corpus: Corpus, threads: int | None) -> np.ndarray:
        what = f"A table of {len(corpus):,} × {self.dim:,}"
        checks.fits_in_memory(12 * len(corpus) * int(self.dim), what, "Use a smaller dim, or fewer rows at a time.")
        vectors, shrinkage = self._encoder.vectors(corpus, threads), self._shrinkage()
        narrow, step = np.empty((len(vectors), self.dim)), max(1, _BLOCK // self.dim)
        for start in range(0, len(vectors), step):
            narrow[start : start + step] = place_in_simplex(vectors[start : start + step], shrinkage)
        return narrow

    def _estimates(self, transformed: Any) -> np.ndarray:
        options = self._encoder.options
        return (pairwise(transformed, divergence=options.divergence) * self.scale_) ** options.power


def place_in_simplex(vectors: np.ndarray, shrinkage: float) -> np.ndarray:
    """Distributions with one more column than `vectors`, whose ℓ₂ distances are `shrinkage` times theirs.

    The cosine transform's basis is orthonormal, and all its vectors but the first sum to zero. Each is spread over all
    columns, so even one large component leaves every entry near 1/dim.
    """
    dim = vectors.shape[1] + 1
    coefficients = np.zeros((len(vectors), dim))
    coefficients[:, 1:] = vectors
    offsets = idct(coefficients, norm="ortho") * shrinkage
    # A projection can stretch a row beyond the simplex, if dim is tiny. Such a row is pulled back towards the centre.
    depths = -dim * offsets.min(axis=1, keepdims=True)
    return 1 / dim + offsets / np.maximum(1, depths / 0.99)
