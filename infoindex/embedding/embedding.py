"""`Embedding`: distributions as points whose squared Euclidean distances are their divergences."""

import math
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.embedding.options import Options, check_options
from infoindex.embedding.transformer import Transformer
from infoindex.support import checks


class Embedding(Transformer):
    """Turns rows into float32 vectors whose squared Euclidean distances approximate `js`, `chi2` or `hellinger`².

    With no projection, the squared distance of any two rows, fitted or not, is within a factor 1 ± `error_` of their
    divergence, and `error_` ≤ `error`. Rounding to float32 moves a distance by about 1e-6 more. A random projection
    adds an unbiased relative error of about √(2/dim); see `jl_dim`. PCA can only shorten a distance. `distortion`
    measures the total error on your data.

    Args:
        divergence: "js", "chi2" or "hellinger". "js_distance" gives the same vectors as "js".
        error: The relative error allowed to the feature map. A larger one gives shorter vectors.
        feature_map: "minimax", which needs the fewest features; "grid", Algorithm 1 of Abdullah et al. (§4.1); or
            "sampled", their Algorithm 2 (§4.2). Hellinger needs one feature and has no error, whichever is named.
        projection: "none", with which sparse rows stay sparse; the random "gaussian", "rademacher", "sparse" or
            "hadamard"; or "pca".
        dim: The dimension after a projection. The default is 256. For "pca" it is at most the mapped width.
        seed: Fixes every random choice.
        map_size: How many numbers the feature map makes of each input column. If given, `error` is ignored.

    Examples:
        >>> embedding = Embedding("js", error=0.001)
        >>> x, y = embedding.fit_transform([[3, 1], [1, 3]])
        >>> print(f"{((x - y) ** 2).sum():.3f}")  # js is 0.1308
        0.131
        >>> embedding.map_size_, embedding.dim_, embedding.error_
        (6, 12, 0.000831)
    """

    _KIND = "embedding"

    def __init__(
        self,
        divergence: str = "js",
        error: float = 0.02,
        feature_map: str = "minimax",
        projection: str = "none",
        dim: int | None = None,
        seed: int = 0,
        *,
        map_size: int | None = None,
    ) -> None:
        self.divergence, self.error, self.feature_map, self.map_size = divergence, error, feature_map, map_size
        self.projection, self.dim, self.seed = projection, dim, seed
        self._options()

    @property
    def dim_(self) -> int:
        """The length of the vectors."""
        return self._encoder.projection.dim

    @staticmethod
    def jl_dim(n: int, epsilon: float) -> int:
        """A `dim` at which a random projection keeps all squared distances among `n` rows within 1 ± `epsilon`.

        This is the Johnson-Lindenstrauss bound 6·ln(n) / (ε²/2 − ε³/3). With "gaussian" or "rademacher" it fails with
        probability 1/n at most. A typical pair needs far fewer dimensions.

        Args:
            n: The number of rows.
            epsilon: The largest relative error allowed, above 0 and at most 1.

        Examples:
            >>> Embedding.jl_dim(10_000, 0.25)
            2123
        """
        n = checks.integer("n", n, 2, 2**63)
        epsilon = checks.number("epsilon", epsilon, 1e-9, 1)
        return math.ceil(6 * math.log(n) / (epsilon**2 / 2 - epsilon**3 / 3))

    def _options(self) -> Options:
        return check_options(**self.get_params())

    def _transform(self, corpus: Corpus, threads: int | None) -> Any:
        return self._encoder.vectors(corpus, threads)

    def _estimates(self, transformed: Any) -> np.ndarray:
        vectors = transformed.astype(np.float64)
        products = vectors @ vectors.T
        products = products if isinstance(products, np.ndarray) else products.toarray()
        return np.add.outer(products.diagonal(), products.diagonal()) - 2 * products
