"""What `Embedding` and `SimplexReduction` share: fitting, measuring, saving and scikit-learn's conventions."""

import os
from abc import ABC, abstractmethod
from inspect import signature
from typing import Any, ClassVar, Self

import numpy as np

from infoindex.data.conversion import as_corpus
from infoindex.data.corpus import Corpus
from infoindex.data.normalise import distributions
from infoindex.data.rows import take
from infoindex.embedding.distortion import Distortion, compare
from infoindex.embedding.encoder import Encoder
from infoindex.embedding.options import Options
from infoindex.errors import InputError
from infoindex.hdf5.contents import Contents
from infoindex.matrix.pairwise import pairwise
from infoindex.support import checks


class Transformer(ABC):
    """The base class. As scikit-learn requires, a subclass stores each argument unchanged under its own name."""

    _KIND: ClassVar[str]  # the "kind" attribute of its saved files
    _fitted: Encoder | None = None

    @abstractmethod
    def _options(self) -> Options:
        """The encoder's options. Raises an InputError if any argument is bad."""

    @abstractmethod
    def _transform(self, corpus: Corpus, threads: int | None) -> Any: ...

    @abstractmethod
    def _estimates(self, transformed: Any) -> np.ndarray:
        """Estimates, from transformed rows, the divergence of every pair raised to the options' `power`."""

    def fit(self, data: Any, y: object = None) -> Self:
        """Learns the width and the feature names of `data`, and for "pca" its principal components.

        Args:
            data: Rows of counts or probabilities: an array, a sparse matrix, a data frame or a `Corpus`.
            y: Ignored. Scikit-learn's pipelines pass it.

        Examples:
            >>> from infoindex import Embedding
            >>> Embedding().fit([[3, 1, 0], [1, 3, 4]]).n_features_in_
            3
        """
        self._fitted = Encoder.fit(as_corpus(data)[0], self._options())
        return self

    def transform(self, data: Any, *, threads: int | None = None) -> Any:
        """Transforms rows of counts or probabilities, each on its own. One dense 1-D row gives a 1-D result.

        Named features are matched by name. A random projection also takes in those that `fit` never saw; otherwise they
        are left out, with a warning.

        Args:
            data: Rows in any form that `fit` takes.
            threads: How many threads to use. By default, one for each core.

        Examples:
            >>> from infoindex import Embedding
            >>> Embedding("hellinger").fit([[3, 1], [1, 3]]).transform([5, 5]).round(3).tolist()
            [0.5, 0.5]
        """
        corpus, single = as_corpus(data)
        transformed = self._transform(corpus, threads)
        return transformed[0] if single and isinstance(transformed, np.ndarray) else transformed

    def fit_transform(self, data: Any, y: object = None, *, threads: int | None = None) -> Any:
        """Calls `fit` and then `transform` on the same rows.

        Args:
            data: Rows in any form that `fit` takes.
            y: Ignored. Scikit-learn's pipelines pass it.
            threads: How many threads to use. By default, one for each core.

        Examples:
            >>> from infoindex import SimplexReduction
            >>> SimplexReduction(dim=20).fit_transform(np.ones((3, 500))).shape
            (3, 20)
        """
        return self.fit(data).transform(data, threads=threads)

    def distortion(self, data: Any, rows: int = 200) -> Distortion:
        """Measures the relative error on all pairs in a random sample of `data`.

        For `hellinger` and `js_distance` it is the error of their squares, which is about twice their own.

        Args:
            data: Rows in any form that `fit` takes.
            rows: The size of the sample, from 2 to 10,000.

        Returns:
            A named tuple of the `mean` and `worst` absolute error, the signed `bias`, and the number of `pairs`.

        Examples:
            >>> from infoindex import Embedding
            >>> data = [[3, 1], [1, 3], [9, 1]]
            >>> Embedding(error=0.02).fit(data).distortion(data).worst < 0.02
            True
        """
        options, corpus = self._encoder.options, as_corpus(data)[0]
        count = min(len(corpus), checks.integer("rows", rows, 2, 10_000))
        picked = np.random.default_rng(options.seed).choice(len(corpus), count, replace=False)
        scaled = take(distributions(corpus, np.float64), picked)
        sample = Corpus(scaled if isinstance(scaled, np.ndarray) else scaled.to_scipy(), features=corpus.features)
        estimates = self._estimates(self._transform(sample, None))
        return compare(estimates, pairwise(sample.matrix, divergence=options.divergence) ** options.power)

    @property
    def error_(self) -> float:
        """The bound on the feature map's relative error, for every pair of rows. A projection adds its own."""
        return self._encoder.error

    @property
    def map_size_(self) -> int:
        """How many numbers the feature map makes of each input column."""
        return self._encoder.feature_map.size

    @property
    def n_features_in_(self) -> int:
        """The width of the fitted rows."""
        return self._encoder.features.width

    @property
    def counting_(self) -> dict[str, Any] | None:
        """How the fitted text or sequences were counted. Pass it to `infoindex.read` to count more the same way."""
        return self._encoder.counting

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes an HDF5 file, from which `open` gives the same transform on any machine.

        Args:
            path: The file to write. An existing one is replaced in one step.

        Examples:
            >>> from infoindex import Embedding
            >>> Embedding().fit([[3, 1], [1, 3]]).save("embedding.h5")
        """
        from infoindex.hdf5.file import write

        write(path, self._KIND, self._contents())

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        """Reads a file that `save` wrote.

        Args:
            path: The file to read.

        Examples:
            >>> from infoindex import Embedding
            >>> Embedding("chi2").fit([[3, 1], [1, 3]]).save("embedding.h5")
            >>> Embedding.open("embedding.h5")
            Embedding('chi2')
        """
        from infoindex.hdf5.file import read

        return cls._restore(read(path, cls._KIND))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, as scikit-learn asks for them.

        Args:
            deep: Ignored, because no argument is itself an estimator.

        Examples:
            >>> from infoindex import Embedding
            >>> Embedding(seed=7).get_params()["seed"]
            7
        """
        return {name: getattr(self, name) for name in signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        """Changes some of the constructor's arguments. Call `fit` again afterwards.

        Args:
            **params: The new values, by name.

        Examples:
            >>> from infoindex import Embedding
            >>> Embedding().set_params(error=0.001)
            Embedding('js', error=0.001)
        """
        for name in params:
            checks.choice("A parameter", name, self.get_params())
        self.__dict__ = type(self)(**{**self.get_params(), **params}).__dict__
        return self

    def __repr__(self) -> str:
        defaults = signature(type(self)).parameters
        (_, divergence), *others = self.get_params().items()
        changed = [f"{name}={value!r}" for name, value in others if value != defaults[name].default]
        return f"{type(self).__name__}({', '.join([repr(divergence), *changed])})"

    def __reduce_ex__(self, protocol: Any) -> Any:
        return (self._restore, (self._contents(),)) if self._fitted else super().__reduce_ex__(protocol)

    def __sklearn_is_fitted__(self) -> bool:
        return self._fitted is not None

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        inputs = InputTags(sparse=True, positive_only=True)
        return Tags(None, TargetTags(required=False), TransformerTags(preserves_dtype=[]), input_tags=inputs)

    @property
    def _encoder(self) -> Encoder:
        if self._fitted is None:
            raise NotFittedError(f"This {type(self).__name__} is not fitted. Call fit or fit_transform first.")
        if self._fitted.options != self._options():
            raise NotFittedError(f"This {type(self).__name__} has changed since it was fitted. Call fit again.")
        return self._fitted

    def _contents(self) -> Contents:
        contents = Contents({"parameters": {name: _plain(value) for name, value in self.get_params().items()}})
        contents.include("encoder", self._encoder.contents())
        return contents

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        parameters = contents.setting("parameters", dict)
        contents.check(parameters.keys() == signature(cls).parameters.keys(), "its parameters are not the right ones")
        try:
            restored = cls(**parameters)
        except InputError as error:
            contents.refuse(str(error).rstrip("."))
        restored._fitted = Encoder.restore(contents.part("encoder"), restored._options())
        return restored


class NotFittedError(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr` and tab completion cope with fitted attributes."""


def _plain(value: Any) -> Any:
    """A checked argument in a type that JSON holds."""
    if value is None or isinstance(value, str):
        return value
    return int(value) if isinstance(value, int | np.integer) else float(value)
