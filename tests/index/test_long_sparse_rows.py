"""Sparse rows with hundreds of features: the inverted index, the merging of two rows, and the choice of method."""

import corpora
import naive
import numpy as np
import pytest
from scipy.sparse import csr_array

from infoindex import Index
from infoindex.search.exact import postings
from infoindex.search.tuning import planner

WIDTH = 3000


def documents(count, seed=0, length=300):
    """Word counts on 20 subjects. Lengths vary tenfold, some words are in every row, and most are rare."""
    rng = np.random.default_rng(seed)
    rows = np.repeat(np.arange(count), (length * 10 ** rng.uniform(-0.5, 0.5, count)).astype(int))
    ranks = (WIDTH ** rng.random(len(rows))).astype(int)
    words = np.where(rng.random(len(rows)) < 0.5, ranks, (ranks + 150 * rng.integers(0, 20, count)[rows]) % WIDTH)
    return csr_array((np.ones(len(rows)), (rows, words)), shape=(count, WIDTH))


def unlike(items):
    """Shallow queries, mixtures of two items, and rows from another source."""
    rng, shares = np.random.default_rng(1), naive.shares(items[:6])
    return np.vstack([rng.multinomial(30, shares[:2]), shares[2:4] + shares[4:6], rng.poisson(0.1, (2, WIDTH))])


@pytest.fixture
def evaluated(monkeypatch):
    """Makes every search use the inverted index, and lists how many exact divergences each pass over one computed."""
    counts = []
    monkeypatch.setattr("infoindex.search.exact.exact_search.ExactSearch.is_direct", lambda *_: False)
    monkeypatch.setattr(postings.costs, "evaluations", lambda _, count: counts.append(count) or 0)
    return counts


@pytest.mark.usefixtures("evaluated")
@pytest.mark.parametrize("name", ["js", "hellinger", "total_variation"])
def test_answers_stay_exact_across_runs_of_rows_changes_and_masks(name, monkeypatch):
    monkeypatch.setattr(postings, "MOST_ROWS", 256)
    items = documents(640)
    queries = np.vstack([documents(3, seed=1).toarray(), unlike(items)])
    index = Index.build(items[:600], name, method="postings")
    index.add(items[600:])
    index.remove(range(0, 640, 9))
    truth, alive = naive.pairwise(queries, items, name), np.arange(640) % 9 > 0
    naive.assert_exact(index.search(queries), naive.only(truth, alive), 10, name)
    chosen = alive & (np.arange(640) % 5 == 0)
    naive.assert_exact(index.search(queries, among=chosen[alive]), naive.only(truth, chosen), 10, name)


def test_the_bound_is_tight_and_holds_up_to_the_last_row_number(evaluated):
    """Hellinger's distance follows from the overlap, so only the rounding of the index leaves a row in doubt."""
    items, queries = documents(2**16, length=12), documents(150, seed=1)
    queries = csr_array(np.vstack([queries.toarray(), items[[-1, 8191, 8192]].toarray()]))
    found = Index.build(items, "hellinger", method="postings").search(queries, threads=1)
    roots = [(rows / rows.sum(axis=1)[:, None]).sqrt() for rows in (queries, items)]
    overlaps = -np.partition(-(roots[0] @ roots[1].T).toarray(), range(10))[:, :10]
    np.testing.assert_allclose(1 - found.divergences**2, overlaps, atol=1e-6)
    assert 10 * 153 <= sum(evaluated) < 20 * 153


@pytest.mark.parametrize("name", ["js", "bhattacharyya", "kl"])
def test_two_rows_are_merged_rightly_whatever_their_lengths(name):
    """Rows are merged a vector of entries at a time, so the lengths lie around the multiples of 8 and 16."""
    rng, lengths = np.random.default_rng(0), [1, 2, 7, 8, 9, 15, 16, 17, 32, 33, 127, 128, 129, 256, 257, 300]
    scattered = [rng.permutation(300) < length for length in lengths]
    rows = np.vstack([scattered, np.sort(scattered), np.sort(scattered)[:, ::-1]]) * rng.uniform(0.1, 1, (48, 300))
    found = Index.build(rows, name, method="postings").search(rows, 48)
    naive.assert_exact(found, naive.pairwise(rows, rows, name), 48, name)


@pytest.mark.parametrize("name", ["js", "bhattacharyya", "kl"])
def test_rows_that_are_about_equally_far_apart_get_posting_lists_at_once(name, monkeypatch):
    monkeypatch.delattr(planner, "candidates")  # fitting codes would take most of the build
    rows = documents(2200, length=100)
    rows.resize(2200, 2 * WIDTH)
    assert Index.build(rows, name).info()["method"] == "postings"


def test_sparse_rows_with_clear_neighbours_get_a_graph():
    smooth = corpora.topics(4040, 120)
    columns = np.tile(np.arange(0, 120_000, 1000), len(smooth))
    rows = csr_array((smooth.ravel(), columns, np.arange(0, smooth.size + 1, 120)))
    index = Index.build(rows[40:])
    assert (index.info()["method"], index.info()["rows"]) == ("hnsw", "sparse")
    tenth = np.sort(naive.pairwise(smooth[:40], smooth[40:], "js"))[:, [9]]
    assert (index.search(rows[:40]).divergences <= tenth * (1 + 1e-5)).mean() >= 0.98
