"""A divergence together with the features that it is taken over: what turns a user's data into rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from infoindex.data.corpus import Corpus
from infoindex.data.features import Features, rearrange
from infoindex.data.normalise import coordinates, distributions
from infoindex.data.rows import Rows, to_dense, to_sparse
from infoindex.divergences import NAMES, lookup
from infoindex.divergences.exact import Measure
from infoindex.divergences.mahalanobis import Whitening
from infoindex.divergences.record import EUCLIDEAN, KL, REVERSE_KL, Divergence
from infoindex.errors import InputError
from infoindex.hdf5.contents import Contents
from infoindex.support import checks


@dataclass(frozen=True)
class Space:
    divergence: Divergence
    features: Features
    smoothing: float = 0.0
    whitening: Whitening | None = None

    @classmethod
    def fit(cls, corpus: Corpus, name: str, smoothing: float = 0.0, form: Any = None) -> "Space":
        divergence, smoothing = lookup(name), checks.number("smoothing", smoothing, 0, 1)
        if smoothing and divergence.kind not in (KL, REVERSE_KL):
            raise InputError(f"smoothing is for kl and reverse_kl. Leave it out for {divergence.name}.")
        if form is not None and divergence.kind != EUCLIDEAN:
            raise InputError(f"form is for mahalanobis. Leave it out for {divergence.name}.")
        whitening = Whitening.fit(coordinates(corpus), form) if divergence.kind == EUCLIDEAN else None
        return cls(divergence, Features.of(corpus), smoothing, whitening)

    @cached_property
    def measure(self) -> Measure:
        return Measure.of(self.divergence, self.smoothing, self.features.width)

    @property
    def width(self) -> int:
        """Of the rows that `rows` gives, unseen features aside."""
        return self.whitening.factor.shape[1] if self.whitening else self.features.width

    def rows(self, corpus: Corpus, dtype: DTypeLike | None = None) -> Rows:
        """Checked rows with this space's columns first, and any features that it lacks after them."""
        columns = self.features.match(corpus)
        if not self.whitening:
            return rearrange(distributions(corpus, dtype or self.divergence.dtype), columns, self.features.width)
        places = range(corpus.matrix.shape[1]) if columns is None else columns
        last = len(places) - 1 if columns is None else int(columns.argmax())
        if places[last] >= self.features.width:
            name = corpus.features[last] if corpus.features else last
            raise InputError(f"The Mahalanobis form does not cover the feature {name!r}. Drop it, or build anew.")
        return self.whitening.apply(to_dense(rearrange(coordinates(corpus), columns, self.features.width)))

    def measures(self, rows: Rows) -> list[tuple[Measure, np.ndarray | None]]:
        """Each measure that these queries need, with the queries that need it, or None for all.

        Smoothing goes to a query's unseen features too, so their number changes its scale.
        """
        if not self.smoothing or rows.shape[1] == self.width:
            return [(self.measure, None)]
        rows = to_sparse(rows)
        unseen = np.diff(rows.only(rows.columns >= self.width).starts)
        return [(self.measure.widened(count), np.flatnonzero(unseen == count)) for count in set(unseen.tolist())]

    def widened(self, corpus: Corpus) -> "Space":
        """This space with the corpus's new features too. A Mahalanobis form takes none."""
        features = self.features if self.whitening else self.features.widened(corpus)
        return self if features is self.features else replace(self, features=features)

    def matrix(self, rows: Rows) -> Any:
        """Rows as a user would give them."""
        if isinstance(rows, np.ndarray):
            return self.whitening.undo(rows) if self.whitening else rows
        return self.whitening.undo(to_dense(rows)) if self.whitening else rows.to_scipy()

    def contents(self) -> Contents:
        contents = Contents({"divergence": self.divergence.name, "smoothing": self.smoothing})
        contents.include("features", self.features.contents())
        if self.whitening:
            contents.include("form", self.whitening.contents())
        return contents

    @classmethod
    def restore(cls, contents: Contents) -> "Space":
        divergence, features = lookup(contents.choice("divergence", NAMES)), Features.restore(contents.part("features"))
        smoothing = contents.number("smoothing", 0, 1 if divergence.kind in (KL, REVERSE_KL) else 0)
        whitening = Whitening.restore(contents.part("form"), features.width) if divergence.kind == EUCLIDEAN else None
        return cls(divergence, features, smoothing, whitening)
