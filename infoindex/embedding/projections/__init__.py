"""Projections of mapped rows to fewer dimensions: how each is made, and how it is read back."""

import numpy as np

from infoindex.data.rows import Rows
from infoindex.embedding.projections.base import MAX_DIM, Identity, Projection
from infoindex.embedding.projections.hadamard import Hadamard
from infoindex.embedding.projections.hashed import KINDS, Hashed
from infoindex.embedding.projections.linear import Linear
from infoindex.hdf5.contents import Contents
from infoindex.support import checks

__all__ = ["MAX_DIM", "PROJECTIONS", "RANDOM", "Linear", "Projection", "fit_projection", "restore_projection"]

RANDOM = (*KINDS, "hadamard")
PROJECTIONS = ("none", *RANDOM, "pca")
_LARGEST_ENTRY = 1e15  # of a saved matrix or mean, so that no product overflows float32


def fit_projection(name: str, sample: Rows, dim: int | None, seed: int) -> Projection:
    """A projection for rows like `sample`. Only "pca" looks at more than its width.

    "none" ignores `dim`, and "pca" gives no more dimensions than there are columns: see the result's `dim`.

    >>> rows = np.eye(40, dtype=np.float32)
    >>> fit_projection("rademacher", rows, 16, seed=0).apply(rows).shape
    (40, 16)
    """
    name, width = checks.choice("projection", name, PROJECTIONS), sample.shape[1]
    if name == "none":
        return Identity(width)
    dim = checks.integer("dim", dim, 1, MAX_DIM)
    if name == "pca":
        from infoindex.embedding.projections.pca import fit_pca  # imports SciPy

        return fit_pca(sample, min(dim, width), seed)
    return Hadamard.drawn(width, dim, seed) if name == "hadamard" else Hashed(name, width, dim, seed)


def restore_projection(contents: Contents, width: int) -> Projection:
    """The projection that `contents` describes, for mapped rows that by now have `width` columns."""
    name = contents.choice("name", PROJECTIONS)
    width = contents.integer("width", 1, width)
    if "matrix" in contents.arrays or name == "pca":
        return _restore_linear(name, contents, width)
    if name == "none":
        return Identity(contents.integer("dim", width, width))
    dim, seed = contents.integer("dim", 1, MAX_DIM), contents.integer("seed", 0, checks.MAX_SEED)
    if name == "hadamard":
        return Hadamard(width, seed, np.array(contents.array("picks", np.int32, (dim,))))
    return Hashed(name, width, dim, seed)


def _restore_linear(name: str, contents: Contents, width: int) -> Linear:
    matrix = contents.array("matrix", np.float32, (width, contents.integer("dim", 1, MAX_DIM)))
    mean = contents.array("mean", np.float32, (width,))
    for array in (matrix, mean):
        usable = array.min() >= -_LARGEST_ENTRY and array.max() <= _LARGEST_ENTRY
        contents.check(usable, "the projection holds an entry that is NaN or huge")
    return Linear(name, np.require(matrix, requirements=["A", "W"]), np.require(mean, requirements=["A", "W"]))
