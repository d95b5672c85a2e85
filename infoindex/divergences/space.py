"""A divergence together with the features that it is taken over. This turns a user's data into the rows we keep."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from infoindex.data.conversion import as_corpus
from infoindex.data.corpus import Corpus
from infoindex.data.features import Features, rearrange
from infoindex.data.normalise import coordinates, distributions, few_distributions
from infoindex.data.rows import Rows, to_dense, to_sparse
from infoindex.divergences import DIVERGENCES, NAMES, lookup
from infoindex.divergences.mahalanobis import Whitening
from infoindex.divergences.record import Divergence
from infoindex.divergences.sums import Measure
from infoindex.errors import InputError
from infoindex.hdf5.contents import Contents
from infoindex.support import checks


@dataclass(frozen=True)
class Space:
    """The divergence, the features in the order of the columns, and the divergence's options."""

    divergence: Divergence
    features: Features
    smoothing: float = 0.0
    whitening: Whitening | None = None

    @classmethod
    def fit(cls, corpus: Corpus, name: str, smoothing: float = 0.0, form: Any = None) -> "Space":
        divergence, smoothing = lookup(name), checks.number("smoothing", smoothing, 0, 1)
        if smoothing and not divergence.takes_smoothing:
            takers = " and ".join(each.name for each in DIVERGENCES if each.takes_smoothing)
            raise InputError(f"smoothing is for {takers}. Leave it out for {divergence.name}.")
        if form is not None and not divergence.takes_form:
            takers = " and ".join(each.name for each in DIVERGENCES if each.takes_form)
            raise InputError(f"form is for {takers}. Leave it out for {divergence.name}.")
        whitening = Whitening.fit(coordinates(corpus), form) if divergence.takes_form else None
        return cls(divergence, Features.of(corpus), smoothing, whitening)

    @cached_property
    def measure(self) -> Measure:
        """What the kernels take. Asking for it compiles the divergence's loop, or loads it from the cache."""
        return Measure.of(self.divergence, self.smoothing, self.features.width)

    @property
    def width(self) -> int:
        """The number of columns that `rows` gives, not counting features that this space lacks."""
        return self.whitening.factor.shape[1] if self.whitening else self.features.width

    def rows(self, corpus: Corpus, dtype: DTypeLike | None = None) -> Rows:
        """Checks and scales the corpus's rows. This space's columns come first, then any features that it lacks."""
        columns = self.features.match(corpus)
        if not self.whitening:
            return rearrange(distributions(corpus, dtype or self.divergence.dtype), columns, self.features.width)
        places = range(corpus.matrix.shape[1]) if columns is None else columns
        last = len(places) - 1 if columns is None else int(columns.argmax())
        if places[last] >= self.features.width:
            name = corpus.features[last] if corpus.features else last
            raise InputError(f"The Mahalanobis form does not cover the feature {name!r}. Drop it, or build anew.")
        return self.whitening.apply(to_dense(rearrange(coordinates(corpus), columns, self.features.width)))

    def query_rows(self, data: Any) -> tuple[Rows, bool]:
        """The `rows` of any data, and whether it was one 1-D row. A plain array needs no corpus to describe it."""
        if type(data) is np.ndarray and data.shape[-1:] == (self.features.width,) and not self.whitening:
            rows = few_distributions(data, self.divergence.dtype)
            if rows is not None:
                return rows, data.ndim == 1
        corpus, single = as_corpus(data)
        return self.rows(corpus), single

    def measures(self, rows: Rows, dtype: DTypeLike | None = None) -> list[tuple[Measure, np.ndarray | None]]:
        """Groups queries by the measure that they need. Each group lists its rows, or has None for all of them.

        A query's features that this space lacks are smoothed too, so their number changes the measure's scale.
        """
        measure = (
            self.measure if dtype is None else Measure.of(self.divergence, self.smoothing, self.features.width, dtype)
        )
        if not self.smoothing or rows.shape[1] == self.width:
            return [(measure, None)]
        rows = to_sparse(rows)
        unseen = np.diff(rows.only(rows.columns >= self.width).starts)
        return [(measure.widened(count), np.flatnonzero(unseen == count)) for count in set(unseen.tolist())]

    def widened(self, corpus: Corpus) -> "Space":
        """This space with the corpus's new features too. A Mahalanobis form takes only its labels."""
        features = self.features.labelled(corpus) if self.whitening else self.features.widened(corpus)
        return self if features is self.features else replace(self, features=features)

    def matrix(self, rows: Rows) -> Any:
        """Turns kept rows back into a NumPy or SciPy matrix, undoing any whitening."""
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
        smoothing = contents.number("smoothing", 0, 1 if divergence.takes_smoothing else 0)
        whitening = Whitening.restore(contents.part("form"), features.width) if divergence.takes_form else None
        return cls(divergence, features, smoothing, whitening)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker process gets the divergence by its name, and not a copy of its compiled formulas."""
        return _named_space, (self.divergence.name, self.features, self.smoothing, self.whitening)


def _named_space(name: str, *fields: Any) -> Space:
    return Space(lookup(name), *fields)
