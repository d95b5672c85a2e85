import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.cluster import DBSCAN
from sklearn.datasets import load_digits
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.manifold import Isomap
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier, KNeighborsTransformer
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from infoindex import Corpus, InputError
from infoindex.sklearn import NeighborsTransformer

RANDOM = np.random.default_rng(0)
ROWS, QUERIES = RANDOM.dirichlet(np.ones(6), 80), RANDOM.dirichlet(np.ones(6), 9)


class WithoutEmptyRows(NeighborsTransformer):
    """Some checks happen to make rows of zeros, which are no distributions. This fills them, so that all checks run."""

    def _validated(self, X, reset):
        if sparse.issparse(X) and X.ndim == 2:
            X = X + sparse.csr_array(~X.toarray().any(axis=1, keepdims=True) * np.ones(X.shape))
        elif isinstance(X, np.ndarray) and X.ndim == 2 and X.dtype.kind in "if":
            X = np.where(X.any(axis=1, keepdims=True), X, 1)
        return super()._validated(X, reset)


@parametrize_with_checks([NeighborsTransformer()])
def test_it_passes_scikit_learns_estimator_checks(estimator, check):
    try:
        check(estimator)
    except (InputError, AssertionError) as error:
        if "is zero, so it is no distribution" not in f"{error} {error.__cause__}":
            raise
        check(WithoutEmptyRows())


def assert_same_graph(ours, theirs):
    assert type(ours) is type(theirs)
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    assert ours.indptr.tolist() == theirs.indptr.tolist()
    assert ours.indices.tolist() == theirs.indices.tolist()
    np.testing.assert_allclose(ours.data, theirs.data, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("mode", ["distance", "connectivity"])
def test_it_gives_the_graphs_of_kneighbors_transformer(mode, container):
    ours = NeighborsTransformer(mode=mode, n_neighbors=4, divergence="js_distance")
    theirs = KNeighborsTransformer(mode=mode, n_neighbors=4, metric="precomputed")
    among, across = cdist(ROWS, ROWS, "jensenshannon"), cdist(QUERIES, ROWS, "jensenshannon")
    assert_same_graph(ours.fit_transform(container(ROWS)), theirs.fit_transform(among))
    assert_same_graph(ours.transform(container(QUERIES)), theirs.transform(across))
    assert_same_graph(ours.kneighbors_graph(mode=mode), theirs.kneighbors_graph(mode=mode))
    assert ours.kneighbors(QUERIES, 2, False).tolist() == theirs.kneighbors(across, 2, False).tolist()


def test_zeros_are_stored():
    graph = NeighborsTransformer(n_neighbors=1).fit_transform([[1, 2], [2, 4], [9, 1]])
    assert graph.data[:5].tolist() == [0] * 5
    assert graph.nnz == 6


def test_feature_names():
    frame = pd.DataFrame(ROWS[:7], columns=list("abcdef"))
    transformer = NeighborsTransformer().fit(frame)
    assert transformer.feature_names_in_.tolist() == list("abcdef")
    assert transformer.get_feature_names_out().tolist() == [f"neighborstransformer{row}" for row in range(7)]
    with pytest.raises(ValueError, match="same order"):
        transformer.transform(frame[list("fedcba")])


def test_it_works_in_a_parameter_search_over_a_classifier():
    images, digits = load_digits(return_X_y=True)
    pipeline = make_pipeline(NeighborsTransformer(divergence="hellinger"), KNeighborsClassifier(metric="precomputed"))
    search = GridSearchCV(pipeline, {"kneighborsclassifier__n_neighbors": [1, 3]}, cv=2).fit(images[:600], digits[:600])
    roots = np.sqrt(images / images.sum(axis=1, keepdims=True))
    reference = KNeighborsClassifier(search.best_estimator_[-1].n_neighbors).fit(roots[:600], digits[:600])
    predicted = pickle.loads(pickle.dumps(search)).predict(images[600:900])
    assert predicted.tolist() == reference.predict(roots[600:900]).tolist()
    assert (predicted == digits[600:900]).mean() > 0.85


def test_clustering_texts():
    texts = [
        "rain and wind",
        "wind and rain, rain",
        "cold rain, wind",
        "goal, late goal",
        "a late goal",
        "late own goal",
    ]
    graph = NeighborsTransformer(n_neighbors=3)
    pipeline = make_pipeline(CountVectorizer(), graph, DBSCAN(0.3, min_samples=2, metric="precomputed"))
    assert pipeline.fit_predict(texts).tolist() == [0, 0, 0, 1, 1, 1]


def test_isomap_needs_the_extra_neighbour():
    isomap = Isomap(n_neighbors=8, metric="precomputed", eigen_solver="dense")
    ours = make_pipeline(NeighborsTransformer(n_neighbors=8, divergence="js_distance"), isomap).fit_transform(ROWS)
    np.testing.assert_allclose(ours, isomap.fit_transform(cdist(ROWS, ROWS, "jensenshannon")), atol=1e-4)


def test_index_params_reach_the_index():
    transformer = NeighborsTransformer(divergence="mahalanobis", index_params={"form": np.eye(6)}, random_state=None)
    distances, _ = transformer.fit(ROWS - 1).kneighbors(QUERIES - 1)
    np.testing.assert_allclose(distances, np.sort(cdist(QUERIES, ROWS))[:, :5], rtol=1e-4)


@pytest.mark.parametrize(
    ("settings", "rows", "message"),
    [
        ({}, ROWS[:5], "needs 6 neighbours"),
        ({"n_neighbors": 0}, ROWS, "n_neighbors must be"),
        ({"mode": "weights"}, ROWS, "mode must be"),
        ({"index_params": {"ids": range(80)}}, ROWS, "cannot hold ids"),
        ({}, [[1, 2], [0, 0]], "row 1 is zero"),
        ({}, [[1, 2], [3, -1]], "Negative values.*row 1, column 1"),
        ({}, Corpus(ROWS), "corpus.matrix"),
        ({"divergence": "kl", "n_neighbors": 1}, [[1, 0], [0, 1]], "row 0 .* infinite.*index_params={'smoothing'"),
        ({"divergence": "bhattacharyya", "n_neighbors": 1}, [[1, 0], [0, 1]], "infinite.*small count.*smoothing"),
    ],
)
def test_bad_input_is_refused(settings, rows, message):
    with pytest.raises(InputError, match=message):
        NeighborsTransformer(**settings).fit_transform(rows)
