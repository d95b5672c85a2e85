"""Features matched by name, `explain`, and the other questions about stored items."""

import corpora
import naive
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

from infoindex import Corpus, Index, InputError

ROWS = np.random.default_rng(0).poisson(3, (340, 12))
NAMES = np.array(list("abcdefghijkl"))
MEASURES = [("js", 0), ("hellinger", 0), ("chi2", 0), ("bhattacharyya", 0), ("kl", 0), ("reverse_kl", 0), ("kl", 0.02)]
WORDS = {"kind": "words", "version": 1}


def named(rows, columns, layout=np.array):
    return Corpus(layout(rows[:, columns]), features=NAMES[columns])


def keeping(rows, columns):
    return rows * np.isin(np.arange(rows.shape[1]), columns)


@pytest.mark.parametrize(("name", "smoothing"), MEASURES)
@pytest.mark.parametrize("method", ["scan", "postings", "hnsw"])
def test_reordered_missing_and_unseen_features(method, name, smoothing):
    known, asked = np.arange(10), [11, 3, 0, 10, 7, 2, 5, 8]
    items, queries = keeping(ROWS[:300], known), keeping(ROWS[300:], asked)
    queries[::3, 10], queries[::2, 11] = 0, 0
    index = Index.build(named(items, known), name, method=method, smoothing=smoothing, threads=1)
    features = [np.union1d(known, np.flatnonzero(query)) for query in queries]
    truth = np.vstack(
        [naive.pairwise(q[f], items[:, f], name, smoothing) for q, f in zip(queries, features, strict=True)]
    )
    for layout in np.array, csr_array:
        naive.assert_exact(index.search(named(queries, asked, layout), exact=True), truth, 10, name)
        naive.assert_sound(index.search(named(queries, asked, layout), effort=30), truth, name)


@pytest.mark.parametrize(("name", "smoothing"), MEASURES)
@pytest.mark.parametrize("method", ["scan", "postings", "hnsw"])
def test_added_rows_bring_new_features(method, name, smoothing, tmp_path):
    first, later = [0, 1, 2, 3, 4], [11, 10, 9, 8, 7, 6, 5, 4, 2]
    items = np.vstack((keeping(ROWS[:300], first), keeping(ROWS[300:330], later)))
    queries = np.vstack((ROWS[330:], items[-2:], items[:2]))
    index = Index.build(named(items[:300], first), name, method=method, smoothing=smoothing, threads=1)
    index.add(named(items[300:], later))
    index.save(tmp_path / "index.h5")
    truth = naive.pairwise(queries, items, name, smoothing)
    for each in index, Index.open(tmp_path / "index.h5"):
        assert each.features == list("abcdelkjihgf")
        naive.assert_exact(each.search(pd.DataFrame(queries, columns=NAMES), exact=True), truth, 10, name)
        naive.assert_sound(each.search(pd.DataFrame(queries, columns=NAMES), effort=30), truth, name)
        naive.assert_exact(each.search(each.rows([0, 1]), exact=True), truth[-2:], 10, name)


def test_a_failed_add_leaves_no_feature_behind():
    index = Index.build(Corpus([[1, 1]], features=["a", "b"]), "chi2")
    with pytest.raises(InputError, match="negative"):
        index.add(Corpus([[1, -1, 1]], features=["a", "c", "d"]))
    index.add(Corpus([[1, 1]], features=["a", "d"]))
    assert index.features == ["a", "b", "d"]
    assert index.search(pd.Series({"a": 1, "c": 1})).divergences.tolist() == [1, 1]


def test_no_overlap_is_an_error_unless_a_new_text_is_added():
    index = Index.build(Corpus([[1, 1]], features=["a", "b"], counting=WORDS))
    for use in index.search, index.add:
        with pytest.raises(InputError, match=r"None of these features, such as \['c'\]"):
            use(Corpus([[1]], features=["c"]))
    index.add(Corpus([[1]], features=["c"], counting=WORDS))
    assert index.features == ["a", "b", "c"]


def test_data_that_was_counted_differently_is_refused():
    folded, apart = ({"kind": "kmers", "k": 1, "fold_strands": fold} for fold in (True, False))
    index = Index.build(Corpus([[1, 1]], features=["A", "C"], counting=folded))
    for use in index.search, index.add:
        with pytest.raises(InputError, match="strands apart"):
            use(Corpus([[1, 1, 1, 1]], features=list("ACGT"), counting=apart))


@pytest.mark.parametrize("layout", [np.array, csr_array])
def test_files_of_numbered_features_may_have_any_width(layout):
    def numbered(*row):
        return Corpus(layout([row]), counting={"kind": "numbered", "format": "svmlight", "first_index": 1})

    index = Index.build(numbered(1, 1, 0), "chi2")
    assert [index.search(numbered(*row)).divergences[0, 0] for row in ((1, 1), (1, 0, 0, 1))] == [0, 1]
    index.add(numbered(1, 0, 0, 1))
    assert (index.width, index.search(numbered(1, 0, 0, 1)).divergences.tolist()) == (4, [[0, 1]])
    with pytest.raises(InputError, match="4 columns, but 3"):
        Index.build([[1, 1, 1]]).search(numbered(1, 0, 0, 1))


def test_mahalanobis_matches_names_and_takes_no_new_feature():
    index = Index.build(named(ROWS[:300], np.arange(4)), "mahalanobis")
    truth = naive.pairwise(ROWS[300:, :4], ROWS[:300, :4], "mahalanobis")
    naive.assert_exact(index.search(named(ROWS[300:], [2, 0, 3, 1])), truth, 10, "mahalanobis")
    for use in index.search, index.add:
        with pytest.raises(InputError, match="does not cover the feature 'e'"):
            use(named(ROWS[300:], np.arange(5)))
    np.testing.assert_allclose(index.rows([9, 2]).matrix, ROWS[[9, 2], :4], atol=1e-12)


@pytest.mark.parametrize(
    ("name", "smoothing"),
    [*MEASURES[:3], ("js_distance", 0), ("total_variation", 0), ("kl", 0.02), ("reverse_kl", 0.02)],
)
@pytest.mark.parametrize("layout", [np.array, csr_array])
def test_contributions_add_up_to_the_divergence(name, smoothing, layout):
    index = Index.build(named(ROWS[:5], np.arange(10), layout), name, smoothing=smoothing)
    query = pd.Series(ROWS[9] + 1, NAMES)[::-1]
    parts = index.explain(query, 3, top=99)
    truth = naive.pairwise(ROWS[9] + 1, keeping(ROWS[3:4], range(10)), name, smoothing)[0, 0]
    terms = [part.contribution for part in parts]
    assert sum(terms) == pytest.approx(truth**2 if name in ("hellinger", "js_distance") else truth, rel=1e-5)
    assert terms == sorted(terms, reverse=True)
    assert {part.feature: part.query_share for part in parts} == pytest.approx(dict(query / query.sum()))
    assert index.explain(query, 3, top=2) == parts[:2]


def test_a_contribution_is_its_features_own_term():
    parts = Index.build([[0, 1, 1, 0]], "chi2").explain([3, 1, 0, 0], 0)
    np.testing.assert_allclose(parts, [(0, 0.75, 0.75, 0), (2, 0.5, 0, 0.5), (1, 1 / 12, 0.25, 0.5)])


@pytest.mark.parametrize("name", ["js", "kl", "mahalanobis"])
def test_the_neighbour_graph_and_its_matrix(name):
    rows = corpora.topics(60, 8)
    rows[50:] = rows[0]
    truth = naive.pairwise(rows, rows, name)
    np.fill_diagonal(truth, np.nan)
    index = Index.build(rows, name, ids=np.arange(60) * 2)
    ids, values = index.knn_graph(5)
    naive.assert_exact((ids // 2, values), truth, 5, name)
    assert index.knn_graph(99).ids.shape == (60, 59)
    matrix = index.knn_matrix(5, include_self=True)
    np.testing.assert_array_equal(matrix.indices.reshape(60, 6), np.column_stack((range(60), ids // 2)))
    np.testing.assert_array_equal(matrix.data.reshape(60, 6), np.column_stack((np.zeros(60), values)))
