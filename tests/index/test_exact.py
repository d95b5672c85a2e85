"""Exact search against float64 brute force."""

import corpora
import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from infoindex import Index

WAYS = [(method, name) for method in ("scan", "postings") for name in naive.NAMES]
WAYS.remove(("postings", "mahalanobis"))


@pytest.fixture
def bounded(monkeypatch):
    """Closes the way that evaluates every row where that is cheaper. It would pass whatever the bounds."""
    monkeypatch.setattr("infoindex.search.exact.exact_search.ExactSearch.is_direct", lambda *_: False)


def assert_within(results, truth, radius, name):
    for found, row in zip(results, truth, strict=True):
        naive.assert_sound(found, row[None], name)
        assert (found.divergences <= radius).all()
        assert np.isin(np.flatnonzero(row + naive.slack(row, name) <= radius), found.ids).all()


@pytest.mark.usefixtures("bounded")
@pytest.mark.parametrize(("method", "name"), WAYS)
@pytest.mark.parametrize("kind", corpora.AWKWARD)
@settings(max_examples=4)
@given(seed=st.integers(0, 999), width=st.sampled_from([9, 2, 33, 70]), k=st.sampled_from([10, 1, 77]))
def test_bounds_lose_no_neighbour(method, name, kind, seed, width, k):
    rng = np.random.default_rng(seed)
    rows = corpora.AWKWARD[kind](rng, 1010, width)
    items, queries, mask = rows[:1000], rows[-13:], rng.random(1000) < 0.7
    options = {"form": np.diag(rng.random(width))} if name == "mahalanobis" else {}
    options |= {"smoothing": 1e-4} if "kl" in name and method == "scan" and seed % 2 else {}
    index, truth = Index.build(items, name, method=method, **options), naive.pairwise(queries, items, name, **options)
    assert index.info()["method"] == method

    batch = index.search(queries, k, threads=1)
    naive.assert_exact(batch, truth, k, name)
    np.testing.assert_equal(tuple(index.search(queries[-1], k)), (batch.ids[-1], batch.divergences[-1]))
    naive.assert_exact(index.search(queries, k, among=mask), naive.only(truth, mask), k, name)

    everything = index.search(queries[-1], 1000)  # no bound can rule anything out here, so ties must fall alike
    np.testing.assert_array_equal(batch.ids[-1], everything.ids[:k])
    radius = batch.divergences[-1, -1]
    results = index.within(queries, radius)
    assert_within(results, truth, radius, name)
    np.testing.assert_array_equal(results[-1].ids, everything.ids[everything.divergences <= radius])
    assert_within(index.within(queries, radius, among=mask), naive.only(truth, mask), radius, name)


@pytest.mark.usefixtures("bounded")
@pytest.mark.parametrize("name", ["js", "chi2"])
def test_many_rows_that_are_nearly_equally_far(name):
    """Square roots rule out too few of these, so the scan takes a longer feature map and its shortlist overflows."""
    rng = np.random.default_rng(0)
    rows = rng.poisson(0.7, (9040, 48))
    index = Index.build(rows[40:], name, method="scan")
    found = index.search(rows[:40], 20, threads=2)
    naive.assert_exact((found.ids[-8:], found.divergences[-8:]), naive.pairwise(rows[32:40], rows[40:], name), 20, name)
    np.testing.assert_array_equal(found.ids, index.search(rows[:40], 9000, threads=1).ids[:, :20])


@pytest.mark.usefixtures("bounded")
@pytest.mark.parametrize("name", naive.OF_DISTRIBUTIONS)
def test_posting_lists_of_common_and_rare_features(name):
    items, queries = corpora.words(800, 300), corpora.words(20, 300, seed=1)
    found = Index.build(items, name).search(queries, 10, threads=2)
    naive.assert_exact(found, naive.pairwise(queries, items, name), 10, name)


@pytest.mark.parametrize("name", ["kl", "reverse_kl"])
def test_smoothed_sparse_rows(name):
    items, queries = corpora.words(200, 300), corpora.words(5, 300, seed=1)
    found = Index.build(items, name, method="postings", smoothing=1e-3).search(queries)
    naive.assert_exact(found, naive.pairwise(queries, items, name, 1e-3), 10, name)


@pytest.mark.parametrize(("name", "ceiling"), [("js", np.log(2)), ("hellinger", 1), ("chi2", 2), ("kl", np.inf)])
@pytest.mark.parametrize("method", ["scan", "postings"])
def test_a_query_that_shares_nothing_gets_the_first_items(method, name, ceiling):
    items = np.pad(corpora.topics(500, 20), ((0, 0), (0, 1)))
    ids, values = Index.build(items, name, method=method).search(np.eye(21)[-1], 4)
    assert (ids.tolist(), values.tolist()) == ([0, 1, 2, 3], [ceiling] * 4)


@pytest.mark.parametrize("name", ["js", "chi2", "hellinger"])
@pytest.mark.parametrize("width", [2, 100, 20_000])
@pytest.mark.parametrize("layout", [np.array, csr_array])
def test_accuracy_from_equal_rows_to_far_ones(name, width, layout):
    rng = np.random.default_rng(0)
    query = rng.dirichlet(np.ones(width))
    items = query * np.exp(np.append(0, np.geomspace(1e-9, 30, 29))[:, None] * rng.normal(size=(30, width)))
    found = Index.build(layout(items), name).search(query, 30)
    naive.assert_exact(found, naive.pairwise(query, items, name), 30, name)
    assert (found.ids[0], found.divergences[0]) == (0, 0)


def test_js_is_accurate_at_every_ratio_of_two_shares():
    small = np.concatenate(([0], np.geomspace(1e-12, 0.4, 2000))).astype(np.float32)
    rows = np.column_stack((small, 1 - small)).astype(np.float64)
    ids, values = Index.build(rows).search([1, 1], k=len(rows))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(values, naive.js(naive.shares(rows)[ids], 0.5), rtol=5e-6)


def test_the_widest_sparse_rows_are_never_made_dense():
    narrow = corpora.words(400, 100)
    wide = csr_array((narrow.data, narrow.indices * 21_000_000, narrow.indptr), shape=(400, 2**31 - 1))
    index = Index.build(wide[:300])
    index.add(wide[300:])
    naive.assert_exact(index.search(wide[:5]), naive.pairwise(narrow[:5], narrow), 10, "js")
    assert index.rows([7]).matrix.nnz == wide[[7]].nnz


def test_a_radius_of_zero_finds_the_copies_and_an_infinite_one_everything():
    index = Index.build(np.tile([[1, 2, 0], [2, 4, 1]], (400, 1)), "kl")
    assert index.within([2, 4, 0], 0).ids.tolist() == list(range(0, 800, 2))
    assert index.within([2, 4, 1], np.inf).ids.tolist() == [*range(1, 800, 2), *range(0, 800, 2)]
    assert index.within([1, 1, 1], 1e-3).ids.tolist() == []
