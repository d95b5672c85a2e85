"""`NeighborsTransformer`: an index as a step of a scikit-learn pipeline."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array, csr_matrix

from infoindex.data.corpus import Corpus
from infoindex.divergences import lookup
from infoindex.errors import InputError, require
from infoindex.index import Index
from infoindex.support import checks

require("sklearn", "sklearn", "infoindex.sklearn")

from joblib import effective_n_jobs  # noqa: E402
from sklearn import get_config  # noqa: E402
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data  # noqa: E402

__all__ = ["NeighborsTransformer"]

_MODES = ("distance", "connectivity")


class NeighborsTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Turns rows into the sparse graph of their nearest fitted rows, as `KNeighborsTransformer` does.

    Put it before any estimator that takes `metric="precomputed"`. Each row of the graph is sorted by divergence, and
    a divergence of 0 is stored. A fitted row is its own neighbour, so `mode="distance"` gives one neighbour more.

    Args:
        mode: "distance" stores the divergences, and "connectivity" ones.
        n_neighbors: How many neighbours to find for each row.
        divergence: Any that `Index.build` takes. Where the next step assumes a metric, use js_distance or hellinger.
        recall: The share of the true neighbours to find.
        exact: Whether to find all the true neighbours, whatever `recall` is.
        index_params: Further arguments of `Index.build`, such as `{"smoothing": 0.01}`.
        n_jobs: How many threads to use. None means one, and -1 one for each core.
        random_state: The index's seed.

    Attributes:
        index_ (Index): The index of the fitted rows. Its ids are their row numbers.
        n_samples_fit_ (int): The number of fitted rows.
        n_features_in_ (int): The number of their columns.
        feature_names_in_ (numpy.ndarray): The names of their columns, if they had any.

    Examples:
        >>> from sklearn.neighbors import KNeighborsClassifier
        >>> from sklearn.pipeline import make_pipeline
        >>> model = make_pipeline(NeighborsTransformer(n_neighbors=1), KNeighborsClassifier(1, metric="precomputed"))
        >>> model.fit([[90, 10], [1, 9], [5, 5]], ["first", "second", "even"]).predict([[8, 1]]).tolist()
        ['first']
    """

    def __init__(
        self,
        *,
        mode: str = "distance",
        n_neighbors: int = 5,
        divergence: str = "js",
        recall: float = 0.99,
        exact: bool = False,
        index_params: dict[str, Any] | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.mode = mode
        self.n_neighbors = n_neighbors
        self.divergence = divergence
        self.recall = recall
        self.exact = exact
        self.index_params = index_params
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Builds an index of the rows of `X`, and returns this transformer.

        Args:
            X: Rows of counts or probabilities: an array, a sparse matrix or a data frame.
            y: Ignored. Scikit-learn's pipelines pass it.

        Examples:
            >>> NeighborsTransformer().fit([[9, 1], [1, 9], [5, 5]]).n_samples_fit_
            3
        """
        self._row_length()
        params = self.index_params or {}
        if taken := sorted(params.keys() & {"divergence", "ids", "recall", "seed", "threads"}):
            raise InputError(f"index_params cannot hold {taken[0]}, which the transformer sets itself. Leave it out.")
        with self._validated(X, reset=True) as rows:
            self.index_ = Index.build(
                rows, self.divergence, recall=self.recall, seed=self._seed(), threads=self._threads, **params
            )
        self.n_samples_fit_ = self._n_features_out = len(self.index_)
        return self

    def transform(self, X: Any) -> Any:
        """The graph from the rows of `X` to their nearest fitted rows, as a CSR matrix.

        Args:
            X: Rows with the same columns as the fitted ones.

        Examples:
            >>> transformer = NeighborsTransformer(n_neighbors=1, divergence="chi2").fit([[1, 0], [0, 1], [3, 1]])
            >>> transformer.transform([[1, 1]]).toarray().round(3).tolist()
            [[0.667, 0.0, 0.133]]
        """
        return self.kneighbors_graph(X, self._row_length(), self.mode)

    def kneighbors(self, X: Any = None, n_neighbors: int | None = None, return_distance: bool = True) -> Any:
        """The divergences and the row numbers of the nearest fitted rows, nearest first.

        Args:
            X: The queries. By default they are the fitted rows, and no row is its own neighbour.
            n_neighbors: How many neighbours to find. By default, as many as the constructor was given.
            return_distance: If false, only the row numbers are returned.

        Examples:
            >>> transformer = NeighborsTransformer().fit([[9, 1], [1, 9], [5, 5]])
            >>> transformer.kneighbors([[8, 1]], 2, return_distance=False).tolist()
            [[0, 2]]
        """
        check_is_fitted(self, "index_")
        k = checks.integer("n_neighbors", self.n_neighbors if n_neighbors is None else n_neighbors, 1, checks.MAX_K)
        if k > self.n_samples_fit_ - (X is None):
            raise InputError(
                f"Each row needs {k + (X is None):,} neighbours, itself included, but n_samples_fit = "
                f"{self.n_samples_fit_}. Lower n_neighbors, or fit more rows."
            )
        if X is None:
            found = self.index_.knn_graph(k, exact=self.exact, threads=self._threads)
        else:
            with self._validated(X, reset=False) as rows:
                found = self.index_.search(rows, k, exact=self.exact, threads=self._threads)
        return (found.divergences.astype(np.float64), found.ids) if return_distance else found.ids

    def kneighbors_graph(self, X: Any = None, n_neighbors: int | None = None, mode: str = "connectivity") -> Any:
        """What `kneighbors` finds, as a CSR matrix with a row for each query and a column for each fitted row.

        Args:
            X: The queries, as for `kneighbors`.
            n_neighbors: How many neighbours to find. By default, as many as the constructor was given.
            mode: "distance" stores the divergences, and "connectivity" stores ones.

        Examples:
            >>> NeighborsTransformer().fit([[9, 1], [1, 9], [6, 4]]).kneighbors_graph(n_neighbors=1).toarray()
            array([[0., 0., 1.],
                   [0., 0., 1.],
                   [1., 0., 0.]])
        """
        weighted = checks.choice("mode", mode, _MODES) == "distance"
        divergences, columns = self.kneighbors(X, n_neighbors)
        if weighted and np.isinf(divergences).any():
            raise InputError(self._infinite(int(np.isinf(divergences).any(axis=1).argmax())))
        values = divergences.ravel() if weighted else np.ones(columns.size)
        starts = np.arange(0, columns.size + 1, columns.shape[1])
        graph = csr_matrix((values, columns.ravel(), starts), shape=(len(columns), self.n_samples_fit_))
        return csr_array(graph) if get_config().get("sparse_interface") == "sparray" else graph

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.positive_only = self.divergence != "mahalanobis"
        return tags

    @property
    def _threads(self) -> int:
        return int(effective_n_jobs(self.n_jobs))

    def _infinite(self, row: int) -> str:
        smoothing = (
            "Smooth the rows with index_params={'smoothing': 1e-6}"
            if lookup(self.divergence).takes_smoothing
            else "Add a small count to every entry as smoothing"
        )
        return (
            f"The {self.divergence} divergence of row {row} from one of its neighbours is infinite, because of the "
            f"zeros in them, and scikit-learn refuses infinite distances. {smoothing}, or use js_distance or hellinger."
        )

    def _seed(self) -> int:
        state = self.random_state
        return int(state) if isinstance(state, Integral) else int(check_random_state(state).randint(2**31 - 1))

    def _row_length(self) -> int:
        k = checks.integer("n_neighbors", self.n_neighbors, 1, checks.MAX_K)
        return k + (checks.choice("mode", self.mode, _MODES) == "distance")

    @contextmanager
    def _validated(self, X: Any, reset: bool) -> Iterator[Any]:
        """Checks the shape and names as scikit-learn does. The index checks the values, since it names the cell."""
        if isinstance(X, Corpus):
            raise InputError("scikit-learn takes arrays, sparse matrices and frames. Pass corpus.matrix.")
        rows = validate_data(self, X, reset=reset, accept_sparse="csr", ensure_all_finite=False)
        try:
            yield rows
        except InputError as error:
            if self.divergence != "mahalanobis" and rows.min() < 0:  # scikit-learn knows this fault by its wording
                raise InputError(f"Negative values in data passed to {type(self).__name__}. {error}") from None
            raise
