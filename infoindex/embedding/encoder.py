"""A fitted feature map and projection, with the columns that they were fitted to."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xxhash

from infoindex.data.corpus import Corpus
from infoindex.data.features import Features, rearrange
from infoindex.data.normalise import distributions
from infoindex.data.rows import Rows, SparseRows, take, to_sparse
from infoindex.embedding.blocks import embed
from infoindex.embedding.maps.choice import choose_map
from infoindex.embedding.maps.feature_map import FeatureMap
from infoindex.embedding.options import Options
from infoindex.embedding.projections import RANDOM, Projection, fit_projection, restore_projection
from infoindex.errors import InputError
from infoindex.hdf5.contents import Contents
from infoindex.jit.threads import thread_count
from infoindex.support import checks

_DEFAULT_DIM = 256
_SAMPLE_ROWS, _SAMPLE_FEATURES = 16_384, 2**26  # PCA is fitted to at most this many rows and values.


@dataclass(frozen=True, eq=False)
class Encoder:
    """What `fit` learns. `error` bounds the feature map's relative error, and `counting` is as in `Corpus`."""

    options: Options
    feature_map: FeatureMap
    error: float
    projection: Projection
    features: Features
    counting: dict[str, Any] | None

    @classmethod
    def fit(cls, corpus: Corpus, options: Options) -> "Encoder":
        if len(corpus) == 0:
            raise InputError("There are no rows to fit to. Give at least one.")
        features, rows = Features.of(corpus), distributions(corpus)
        feature_map, error = choose_map(
            options.feature_map, options.family, options.error, options.map_size, options.seed
        )
        projection = _fit_projection(rows, feature_map, options)
        return cls(options, feature_map, error, projection, features, corpus.counting)

    def vectors(self, corpus: Corpus, threads: int | None) -> Any:
        """A float32 array, or a SciPy CSR array for sparse rows that are not projected."""
        threads, rows = thread_count(threads), self._matched_rows(corpus)
        if self.projection.name != "none" or isinstance(corpus.matrix, np.ndarray):
            return embed(rows, self.feature_map, self.projection, threads)
        features = len(to_sparse(rows).values) * self.feature_map.size
        checks.fits_in_memory(8 * features, f"A table of {features:,} features", "Add a projection.")
        mapped = to_sparse(self.feature_map.apply(rows))
        if features < 2**31:  # SciPy would widen the columns to int64 too, which scikit-learn's linear models refuse
            mapped = mapped._replace(starts=mapped.starts.astype(np.int32))
        return mapped.to_scipy()

    def _matched_rows(self, corpus: Corpus) -> Rows:
        """Normalises the rows and puts their features in the fitted order. Unknown features count towards the sum."""
        width, columns = self.features.width, self.features.match(corpus)
        rows = distributions(corpus)
        if columns is None or columns.max() < width:
            return rearrange(rows, columns, width)
        unknown = np.flatnonzero(columns >= width)
        if self.projection.name not in RANDOM:
            return _without_unknown(to_sparse(rearrange(rows, columns, width)), width)
        # A random projection takes any column number. Hashing gives an unknown name the same column in every call.
        room = max(1, checks.MAX_WIDTH // self.feature_map.size - width)
        names = np.array(corpus.features, object)[unknown]
        columns[unknown] = [width + _hash(str(name)) % room for name in names]
        return rearrange(rows, columns, width)

    def contents(self) -> Contents:
        contents = Contents({"error": self.error, "counting": self.counting})
        contents.include("features", self.features.contents())
        contents.include("map", self.feature_map.contents())
        contents.include("projection", self.projection.contents())
        return contents

    @classmethod
    def restore(cls, contents: Contents, options: Options) -> "Encoder":
        feature_map = FeatureMap.restore(contents.part("map"))
        features = Features.restore(contents.part("features"))
        width = features.width * feature_map.size
        contents.check(width <= checks.MAX_WIDTH, "its rows are too wide for its feature map")
        projection = restore_projection(contents.part("projection"), width)
        found = projection.name, projection.width, projection.dim
        expected = options.projection, width, options.dim or projection.dim
        contents.check(found == expected, "its projection is not the one that its parameters name")
        counting = contents.setting("counting", dict, type(None))
        return cls(options, feature_map, contents.number("error", 0, 1e6), projection, features, counting)


def _hash(name: str) -> int:
    return xxhash.xxh3_64_intdigest(name.encode("utf-8", "surrogatepass"))


def _without_unknown(rows: SparseRows, width: int) -> SparseRows:
    """Drops the columns from `width` on, with a warning."""
    known = rows.columns < width
    if not known.all():
        share = rows.values[~known].sum() / rows.shape[0]
        warnings.warn(
            f"Features that fit never saw hold {share:.1%} of these rows. They are left out, so distances come out too "
            "short. Fit on all the features, or use a random projection, which keeps them.",
            stacklevel=6,
        )
    return SparseRows(np.append(0, np.cumsum(known))[rows.starts], rows.columns[known], rows.values[known], width)


def _fit_projection(rows: Rows, feature_map: FeatureMap, options: Options) -> Projection:
    count, width = rows.shape[0], feature_map.mapped_width(rows.shape[1])
    dim, sampled = options.dim or _DEFAULT_DIM, 0
    if options.projection == "pca":
        if (options.dim or 0) > width:
            raise InputError(f"dim is too large for PCA: the rows have only {width:,} features in all. Ask for fewer.")
        row_features = width if isinstance(rows, np.ndarray) else len(rows.values) * feature_map.size // count
        sampled = min(count, _SAMPLE_ROWS, max(2 * dim, _SAMPLE_FEATURES // row_features))
        what = f"PCA on {sampled:,} rows of {row_features:,} features"
        checks.fits_in_memory(8 * sampled * row_features, what, 'Use projection="sparse", or allow a larger error.')
    picked = np.sort(np.random.default_rng(options.seed).choice(count, sampled, replace=False))
    return fit_projection(options.projection, feature_map.apply(take(rows, picked)), dim, options.seed)
