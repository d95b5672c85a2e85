"""`Index.predict`, against scikit-learn's nearest-neighbour models on brute-force divergences."""

import corpora
import naive
import numpy as np
import pytest
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor

from infoindex import Index, InputError

ROWS, QUERIES = np.split(corpora.topics(140, 12), [120])
SITES = np.random.default_rng(0).choice(["gut", "skin"], 120)
AGES = np.random.default_rng(1).integers(20, 80, 120)


@pytest.fixture(scope="module")
def index():
    """The first 20 items have no values."""
    return Index.build(ROWS, metadata={"site": [None] * 20 + [*SITES[20:]], "age": [None] * 20 + [*AGES[20:]]})


@pytest.mark.parametrize("weights", ["distance", "uniform"])
def test_votes_and_means_agree_with_scikit_learn(index, weights):
    between = naive.pairwise(ROWS[20:], ROWS[20:]).clip(0)
    classifier = KNeighborsClassifier(5, weights=weights, metric="precomputed").fit(between, SITES[20:])
    regressor = KNeighborsRegressor(5, weights=weights, metric="precomputed").fit(between, AGES[20:])
    left_out = naive.pairwise(ROWS, ROWS[20:]) + 1e6 * np.eye(120, 100, -20)
    for queries, divergences in (QUERIES, naive.pairwise(QUERIES, ROWS[20:])), (None, left_out):
        labels, shares = index.predict(queries, "site", 5, weights=weights)
        assert labels.tolist() == classifier.predict(divergences).tolist()
        np.testing.assert_allclose(shares, classifier.predict_proba(divergences).max(axis=1), rtol=1e-4)
        means, shares = index.predict(queries, "age", 5, weights=weights)
        np.testing.assert_allclose(means, regressor.predict(divergences), rtol=1e-4)
        assert np.isnan(shares).all()


def test_a_tie_goes_to_the_nearest_and_an_exact_match_outweighs_the_rest():
    index = Index.build([[9, 1], [5, 5], [1, 9]], metadata={"site": ["z", "a", "a"], "subject": [3, 1, 1]})
    assert index.predict([8, 2], "site", 2, weights="uniform") == ("z", 0.5)
    assert index.predict([9, 1], "site") == ("z", pytest.approx(1))
    assert index.predict([8, 2], "subject", weights="uniform", categorical=True) == (1, pytest.approx(2 / 3))
    assert index.predict([9, 1], "site", where={"subject": 1}) == ("a", pytest.approx(1))


def test_a_few_labelled_items_all_vote_on_the_others():
    index = Index.build([[9, 1], [1, 9], [2, 8], [7, 3]], metadata={"site": ["gut", "skin", "skin", None]})
    labels, shares = index.predict(None, "site", weights="uniform")
    assert (labels.tolist(), shares.round(2).tolist()) == (["skin"] * 4, [1, 0.5, 0.5, 0.67])


def test_without_a_finite_neighbour_there_is_no_prediction():
    index = Index.build([[1, 0], [2, 0]], "kl", metadata={"site": ["gut", "gut"], "age": [1, 2], "none": [None] * 2})
    assert index.predict([1, 1], "site") == (None, 0)
    assert index.predict([1, 0], "site", among=[]) == (None, 0)
    assert np.isnan(index.predict([1, 1], "age").labels)
    with pytest.raises(InputError, match="No item has a value in the column 'none'"):
        index.predict([1, 0], "none")


def test_infinite_values_have_no_mean():
    index = Index.build([[9, 1], [1, 9]], metadata={"dose": [1, np.inf]})
    with pytest.raises(InputError, match="infinite value"):
        index.predict([8, 2], "dose")
    assert index.predict([8, 2], "dose", categorical=True).labels == 1
