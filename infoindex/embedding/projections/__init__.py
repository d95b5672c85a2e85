"""Projections, which shorten embedded rows to `dim` dimensions while roughly keeping their distances.

To add one, write a module with a subclass of `Projection`, give it a line in `_KINDS` below, and give it a row in
`REFERENCES` in tests/embedding/test_projections.py.
"""

from collections.abc import Callable
from typing import NamedTuple

from infoindex.data.rows import Rows
from infoindex.embedding.projections.base import MAX_DIM, Identity, Projection
from infoindex.embedding.projections.gaussian import Gaussian
from infoindex.embedding.projections.hadamard import Hadamard
from infoindex.embedding.projections.linear import Linear
from infoindex.embedding.projections.pca import fit_pca
from infoindex.embedding.projections.rademacher import Rademacher
from infoindex.embedding.projections.sparse import Sparse
from infoindex.hdf5.contents import Contents
from infoindex.support import checks

__all__ = ["MAX_DIM", "PROJECTIONS", "RANDOM", "Linear", "Projection", "fit_projection", "restore_projection"]


class _Kind(NamedTuple):
    fit: Callable[[Rows, int, int], Projection]  # takes a sample of the rows, dim and a seed
    restore: Callable[[Contents, int], Projection]  # takes what `Projection.contents` returned, and the width
    random: bool  # whether it ignores the data, and so can also project columns that it was not fitted to


_KINDS = {
    "none": _Kind(Identity.fit, Identity.restore, random=False),
    "gaussian": _Kind(Gaussian.fit, Gaussian.restore, random=True),
    "rademacher": _Kind(Rademacher.fit, Rademacher.restore, random=True),
    "sparse": _Kind(Sparse.fit, Sparse.restore, random=True),
    "hadamard": _Kind(Hadamard.fit, Hadamard.restore, random=True),
    "pca": _Kind(fit_pca, Linear.restore, random=False),
}
PROJECTIONS = tuple(_KINDS)
RANDOM = tuple(name for name, kind in _KINDS.items() if kind.random)


def fit_projection(name: str, sample: Rows, dim: int | None, seed: int) -> Projection:
    """Makes a projection for rows like `sample`. A random projection looks only at its width.

    "none" ignores `dim`, and "pca" gives no more dimensions than there are columns: see the result's `dim`.

    >>> import numpy as np
    >>> rows = np.eye(40, dtype=np.float32)
    >>> fit_projection("rademacher", rows, 16, seed=0).apply(rows).shape
    (40, 16)
    """
    name = checks.choice("projection", name, PROJECTIONS)
    dim = sample.shape[1] if name == "none" else checks.integer("dim", dim, 1, MAX_DIM)
    return _KINDS[name].fit(sample, dim, seed)


def restore_projection(contents: Contents, width: int) -> Projection:
    """Reads a saved projection. The embedded rows have `width` columns now, which may be more than at the fit."""
    kind = _KINDS[contents.choice("name", PROJECTIONS)]
    restore = Linear.restore if "matrix" in contents.arrays else kind.restore  # Any kind may be saved as its matrix.
    return restore(contents, contents.integer("width", 1, width))
