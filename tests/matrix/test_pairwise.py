from decimal import Decimal, localcontext

import corpora
import naive
import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist, pdist, squareform

from infoindex import Corpus, InputError, divergence, pairwise
from infoindex.divergences import NAMES


def test_every_divergence_has_a_reference():
    assert NAMES == naive.NAMES


@pytest.mark.parametrize("name", naive.OF_DISTRIBUTIONS)
@pytest.mark.parametrize("kind", corpora.AWKWARD)
def test_values_have_float64_accuracy_in_any_layout(name, kind):
    rows = corpora.AWKWARD[kind](np.random.default_rng(0), 30, 19)
    truth = naive.pairwise(rows[:9], rows, name)
    for left, right in (np.array, np.array), (csr_array, csr_array), (np.array, csr_array), (csr_array, np.array):
        values = pairwise(left(rows[:9]), right(rows), name)
        np.testing.assert_allclose(values, truth, rtol=1e-11, atol=4e-15)
        assert not np.signbit(values).any()


@pytest.mark.parametrize("name", ["js", "js_distance", "hellinger", "chi2", "bhattacharyya"])
def test_a_table_against_itself_is_symmetric_with_a_zero_diagonal(name):
    values = pairwise(corpora.topics(40), divergence=name)
    np.testing.assert_array_equal(values, values.T)
    assert not np.diag(values).any()


@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-8])
def test_close_rows_keep_their_relative_accuracy(gap):
    p, q = [0.25, 0.75], [0.25 + gap, 0.75 - gap]
    with localcontext(prec=60):
        P, Q = ([Decimal(x) / sum(map(Decimal, row)) for x in row] for row in (p, q))
        kl = sum(a * (a / b).ln() for a, b in zip(P, Q, strict=True))
        js = sum(a * (2 * a / (a + b)).ln() for a, b in zip(P + Q, Q + P, strict=True)) / 2
        bhattacharyya = -sum((a * b).sqrt() for a, b in zip(P, Q, strict=True)).ln()
    for name, truth in ("kl", kl), ("js", js), ("bhattacharyya", bhattacharyya):
        assert divergence(p, q, name) == pytest.approx(float(truth), rel=1e-15 / gap, abs=0)


@pytest.mark.parametrize("name", naive.OF_DISTRIBUTIONS)
def test_proportional_counts_are_at_exactly_zero(name):
    counts = np.random.default_rng(0).integers(0, 1000, (30, 11))
    assert not np.diag(pairwise(counts, 49 * counts, name)).any()


def test_tiny_shares_keep_their_logarithm():
    assert divergence([1, 0], [5e-324, 1], "kl") == pytest.approx(-np.log(5e-324))
    assert divergence([1, 1e-200], [1e-200, 1], "bhattacharyya") == pytest.approx(-np.log(2e-100))


@pytest.mark.parametrize("name", ["kl", "reverse_kl"])
@pytest.mark.parametrize("layout", [np.array, csr_array])
def test_smoothing(name, layout):
    rows = corpora.words(20, 50).toarray()
    values = pairwise(layout(rows), divergence=name, smoothing=0.01)
    np.testing.assert_allclose(values, naive.pairwise(rows, rows, name, 0.01), atol=1e-14)


def test_features_are_matched_by_name_and_each_row_smooths_its_own_unseen_ones():
    left, right = Corpus([[2, 0, 1], [2, 5, 1]], features=["b", "new", "a"]), Corpus([[1, 3, 4]], features=list("abc"))
    truth = [naive.pairwise(*pair, "kl", 0.1)[0] for pair in (([1, 2, 0], [1, 3, 4]), ([1, 2, 0, 5], [1, 3, 4, 0]))]
    np.testing.assert_allclose(pairwise(left, right, "kl", smoothing=0.1), truth)


def test_the_default_mahalanobis_form_is_scipys():
    rng = np.random.default_rng(0)
    left, right = np.split(rng.normal(size=(30, 4)) @ rng.normal(size=(4, 4)), [10])
    np.testing.assert_allclose(pairwise(left, right, "mahalanobis"), cdist(left, right, "mahalanobis"))
    np.testing.assert_allclose(pairwise(left, divergence="mahalanobis"), squareform(pdist(left, "mahalanobis")))


def test_the_default_form_ignores_units_offsets_and_redundant_columns():
    rows = np.random.default_rng(0).normal(size=(30, 3))
    awkward = np.column_stack((rows * [1e-100, 1, 1e100] + [0, 1e6, 0], rows[:, 0] - rows[:, 2], np.full(30, 0.1)))
    truth = naive.pairwise(rows, rows, "mahalanobis")
    np.testing.assert_allclose(pairwise(awkward, divergence="mahalanobis"), truth, atol=1e-8)


@pytest.mark.parametrize("rank", [0, 1, 3, 5])
def test_any_positive_semi_definite_form(rank):
    rng = np.random.default_rng(0)
    rows, factor = rng.normal(size=(12, 5)), rng.normal(size=(5, rank))
    truth = naive.pairwise(rows, rows, "mahalanobis", form=factor @ factor.T)
    np.testing.assert_allclose(pairwise(rows, divergence="mahalanobis", form=factor @ factor.T), truth, atol=1e-9)


def test_threads_do_not_change_the_values():
    rows = corpora.topics(300)
    np.testing.assert_array_equal(pairwise(rows, threads=1), pairwise(rows, threads=3))


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (([1, 2], [1, 2], "cosine"), {}, "js, js_distance, hellinger, chi2"),
        (([1, 2, 3], [1, 2]), {}, "3 columns, but 2"),
        (([[1, 2], [2, 1]], [1, 2]), {}, "pairwise"),
        (([1, 2], [1, 2]), {"smoothing": 0.1}, "kl and reverse_kl"),
        (([1, 2], [1, 2], "kl"), {"smoothing": -1}, "from 0 to 1"),
        (([1, 2], [1, 2]), {"form": np.eye(2)}, "for mahalanobis"),
        (([1, 2], [1, 2], "mahalanobis"), {}, "form="),
        (([1, 2], [1, 2], "mahalanobis"), {"form": np.eye(3)}, "2 × 2"),
        (([1, 2], [1, 2], "mahalanobis"), {"form": [[1, 2], [2, 1]]}, "negative eigenvalue"),
        (([1, 2], [1, 2], "mahalanobis"), {"form": [[1, 0], [0, np.nan]]}, "finite"),
        (([1, 2], [1, 2], "mahalanobis"), {"form": "identity"}, "real numbers"),
        (([1, np.inf], [1, 2], "mahalanobis"), {"form": np.eye(2)}, "row 0, column 1"),
    ],
)
def test_bad_arguments(arguments, options, words):
    with pytest.raises(InputError, match=words):
        divergence(*arguments, **options)
