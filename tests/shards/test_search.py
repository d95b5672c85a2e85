"""A folder answers as one index of the same rows does."""

import pickle

import naive
import numpy as np
import pytest
from scipy.sparse import csr_array

from infoindex import Corpus, Index, InputError
from infoindex.shards.sharded import ShardedIndex


@pytest.fixture(params=["together", "one by one"])
def memory(request, monkeypatch):
    """Shards that do not fit in memory are searched one by one, and merged."""
    if request.param == "one by one":
        monkeypatch.setattr(ShardedIndex, "cached_shards", 1)


@pytest.mark.parametrize("divergence", naive.OF_DISTRIBUTIONS)
def test_exact_search_equals_one_index_ties_included(divergence, rows, queries, folder, same, memory):
    found = Index.build_shards(rows, folder, 50, divergence=divergence).search(queries, 70, exact=True)
    assert (np.diff(found.divergences) == 0).any()
    same(found, Index.build(rows, divergence).search(queries, 70, exact=True))
    naive.assert_exact(found, naive.pairwise(queries, rows, divergence), 70, divergence)


def test_dense_and_sparse_shards_merge_alike(rows, queries, folder, memory):
    index = Index.build_shards([rows[:100], csr_array(rows[100:])], folder, 50)
    assert {Index.open(path).info()["method"] for path in folder.glob("shard-*")} == {"scan", "postings"}
    found = index.search(queries, 40)
    naive.assert_exact(found, naive.pairwise(queries, rows), 40, "js")
    np.testing.assert_array_equal(found.ids, Index.build(rows).search(queries, 40).ids)


@pytest.mark.parametrize("named", [False, True])
def test_every_call_agrees_with_one_index(named, rows, queries, folder, same, memory):
    ids = [f"item {n}" for n in range(230)] if named else np.random.default_rng(2).permutation(999)[:230].tolist()
    Index.build_shards(rows, folder, 50, ids=ids)
    index, whole = Index.open(folder), Index.build(rows, ids=ids)
    for among in (None, ids[120:40:-7], np.arange(230) % 9 == 0, ids[:2], []):
        same(index.search(queries, 5, among=among), whole.search(queries, 5, among=among))
        same(index.within(queries, 0.02, among=among), whole.within(queries, 0.02, among=among))
    same(index.search(queries[0], 999), whole.search(queries[0], 999))
    same(index.search(queries[:0]), whole.search(queries[:0]))
    same(index.knn_graph(3), whole.knn_graph(3))
    same(index.neighbours_of(ids[77]), whole.neighbours_of(ids[77]))
    assert (index.knn_matrix(3) != whole.knn_matrix(3)).nnz == 0
    assert index.explain(queries[20], ids[201]) == whole.explain(queries[20], ids[201])
    np.testing.assert_array_equal(index.rows(ids[::-31]).matrix, whole.rows(ids[::-31]).matrix)
    assert index.ids.tolist() == ids
    assert (len(index), ids[229] in index, 5000 in index, "other" in index) == (230, True, False, False)
    assert (index.measure_recall(queries), index.effort_for()) == (1.0, None)
    assert "230 items × 6 features in 5 shards" in repr(index)
    with pytest.raises(InputError, match="not in the index: 5000"):
        index.search(queries, among=[5000])


@pytest.mark.parametrize("shard_size", [50, 8])
def test_it_can_be_saved_as_one_file_and_pickled(shard_size, rows, queries, folder, tmp_path, same):
    index, expected = Index.build_shards(rows, folder, shard_size), Index.build(rows).search(queries)
    index.save(tmp_path / "one.h5")
    index.save(folder)
    for copy in Index.open(tmp_path / "one.h5"), Index.open(folder), pickle.loads(pickle.dumps(index)):
        same(copy.search(queries), expected)
    assert Index.open(tmp_path / "one.h5").add(rows[:1]).tolist() == [230]


@pytest.mark.parametrize(("divergence", "smoothing"), [("js", 0), ("kl", 0.01)])
def test_later_blocks_may_bring_new_and_reordered_features(divergence, smoothing, rows, queries, folder, memory):
    names, rows = list("abcdef"), rows.copy()
    rows[:70, 4:] = rows[150:, 0] = 0
    blocks = [
        Corpus(rows[:70, :4], features=names[:4]),
        Corpus(rows[70:150, ::-1], features=names[::-1]),
        Corpus(rows[150:, 1:], features=names[1:]),
    ]
    index = Index.build_shards(blocks, folder, 50, divergence=divergence, smoothing=smoothing)
    assert index.features == list("abcdfe")
    found = Index.open(folder).search(Corpus(queries, features=names), 30)
    naive.assert_exact(found, naive.pairwise(queries, rows, divergence, smoothing), 30, divergence)


@pytest.mark.parametrize("form", [None, np.diag([1.0, 2, 3, 4, 5, 6])])
def test_the_mahalanobis_form_is_that_of_all_rows(form, rows, queries, folder):
    points = rows + 1e6
    points[:60, 2] = 1e6  # the first shard alone would say that this feature does not matter
    index = Index.build_shards(points, folder, 50, divergence="mahalanobis", form=form)
    truth = naive.pairwise(queries + 1e6, points, "mahalanobis", form=form)
    naive.assert_exact(index.search(queries + 1e6, 30), truth, 30, "mahalanobis")


def test_the_default_form_needs_a_second_pass(rows, folder):
    with pytest.raises(InputError, match="read only once"):
        Index.build_shards(iter([rows]), folder, 50, divergence="mahalanobis")


def test_graphs_keep_the_recall_on_sorted_input_also_on_a_cluster(folder, same, client):
    random = np.random.default_rng(3)
    topics = np.full((3, 24), 0.05) + np.kron(np.eye(3), np.ones(8))
    rows, queries = (np.vstack([random.dirichlet(topic, count) for topic in topics]) for count in (1500, 100))
    index = Index.build_shards(rows, folder, 1500, method="hnsw", recall=0.9, threads=1)
    truth = naive.pairwise(queries, rows)
    assert (naive.nearest(truth, 10)[0] // 1500 == np.arange(300)[:, None] // 100).mean() > 0.95
    found = index.search(queries)
    naive.assert_sound(found, truth, "js")
    assert 0.9 <= naive.recall(found.ids, truth) < 1
    naive.assert_exact(index.search(queries, exact=True), truth, 10, "js")
    remote = Index.open(folder, client)
    same(remote.search(queries), found)
    for among in (np.arange(4500) % 5 > 0, np.arange(1500, 4500), np.arange(7)):
        found = index.search(queries[:150], among=among)
        naive.assert_sound(found, naive.only(truth[:150], among), "js")
        assert naive.recall(found.ids, naive.only(truth[:150], among)) >= 0.9
        same(remote.search(queries[:150], among=among), found)
    assert remote.effort_for() == index.effort_for() is not None

    index.remove(np.arange(0, 1500, 10))
    found = Index.open(folder).search(queries)
    assert naive.recall(found.ids, naive.only(truth, index.ids)) >= 0.9
    assert index.info()["method"] == "hnsw"
