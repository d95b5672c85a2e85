"""Find the nearest distributions under Jensen-Shannon, χ², Hellinger, KL and their relatives.

Examples:
    >>> import infoindex
    >>> index = infoindex.Index.build([[0, 5], [7, 0], [10, 30]], ids=["a", "b", "c"])
    >>> index.search([1, 3], k=2).ids.tolist()
    ['c', 'a']
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from infoindex.support import moved

if TYPE_CHECKING:
    from infoindex.data.corpus import Corpus
    from infoindex.data.metadata.filters import Range
    from infoindex.data.results import Neighbours
    from infoindex.embedding.embedding import Embedding
    from infoindex.embedding.simplex import SimplexReduction
    from infoindex.errors import IndexFileError, InputError
    from infoindex.index import Index
    from infoindex.matrix.pairwise import divergence, pairwise
    from infoindex.readers import read
    from infoindex.streams.sketch import Sketch

__version__ = "0.1.0"
__all__ = [
    "Corpus",
    "Embedding",
    "Index",
    "IndexFileError",
    "InputError",
    "Neighbours",
    "Range",
    "SimplexReduction",
    "Sketch",
    "divergence",
    "pairwise",
    "read",
]

# Imported on first use, so that `infoindex --help` does not wait for Numba.
_HOMES = {
    "Corpus": "data.corpus",
    "Embedding": "embedding.embedding",
    "Index": "index",
    "IndexFileError": "errors",
    "InputError": "errors",
    "Neighbours": "data.results",
    "Range": "data.metadata.filters",
    "SimplexReduction": "embedding.simplex",
    "Sketch": "streams.sketch",
    "divergence": "matrix.pairwise",
    "pairwise": "matrix.pairwise",
    "read": "readers",
}

moved.install()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'infoindex' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"infoindex.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
