"""Building a graph and inserting into it: hard rows, any number of threads, and calls that fail."""

import corpora
import naive
import numpy as np
import pytest

from infoindex import Index
from infoindex.codes.quantiser import ONE_BIT, TWO_BITS
from infoindex.search.building import build
from infoindex.search.tuning import code_choices, planner

ROWS, QUERIES = corpora.topics(6000), corpora.topics(200, seed=1)


def near_duplicates(rng, count):
    """A few rows make up two thirds of all, as exact copies and as copies that no code can tell apart."""
    rows = corpora.topics(count, seed=rng.integers(99))
    which = rng.random(count) < 2 / 3
    noise = rng.choice([0, 1e-5, 1e-3], (which.sum(), 1)) * rng.normal(size=(which.sum(), 96))
    rows[which] = ROWS[rng.integers(0, 4, which.sum())] * (1 + noise)
    return rows


def far_clusters(rng, count):
    centres = np.random.default_rng(7).dirichlet(np.full(96, 0.05), 80) + 1e-4
    return centres[rng.integers(0, 80, count)] * np.exp(0.05 * rng.normal(size=(count, 96)))


def sorted_rows(rng, count):
    rows = corpora.topics(count, seed=rng.integers(99))
    return rows[np.argsort(rows[:, 0] / rows.sum(axis=1))]


def recall(index, rows, queries):
    """By value, so that any of several equal rows counts."""
    tenth = naive.nearest(naive.pairwise(queries, rows, "hellinger"), 10)[1][:, -1:]
    return (index.search(queries).divergences <= tenth + naive.slack(tenth, "hellinger")).mean()


@pytest.mark.parametrize("make", [near_duplicates, far_clusters, sorted_rows])
@pytest.mark.parametrize("added", [0, 2000])
def test_every_item_of_hard_rows_is_found_by_itself_and_the_recall_holds(make, added):
    rng = np.random.default_rng(0)
    rows, queries = make(rng, 5000), make(rng, 100)
    index = Index.build(rows[: 5000 - added], "hellinger", method="hnsw", threads=1)
    for start in range(5000 - added, 5000, 250):
        index.add(rows[start : start + 250], threads=1)
    assert not index.search(rows, 1).divergences.any()
    assert not index.search(rows, 1, effort=1).divergences.any()
    assert recall(index, rows, queries) >= 0.98


def test_a_seed_fixes_the_whole_file_with_any_number_of_threads(tmp_path):
    for threads in 1, 3:
        index = Index.build(ROWS[:3000], method="hnsw", seed=5, threads=threads)
        index.add(ROWS[3000:4200], threads=threads)
        index.save(tmp_path / str(threads))
    assert (tmp_path / "1").read_bytes() == (tmp_path / "3").read_bytes()


def test_added_rows_go_into_the_graph_without_a_rebuild(monkeypatch):
    index = Index.build(ROWS[:3000], "hellinger", method="hnsw", threads=1)
    monkeypatch.setattr("infoindex.segments.segment.build_graph", None)
    for part in np.split(ROWS[3000:], 30):
        index.add(part, threads=1)
    assert index.info()["segments"] == 1
    assert index.effort_for()
    assert recall(index, ROWS, QUERIES) >= 0.985


@pytest.mark.parametrize("failure", [KeyboardInterrupt, MemoryError])
def test_an_add_that_fails_halfway_leaves_the_index_as_it_was(failure, monkeypatch, tmp_path):
    index, link_in, calls = Index.build(ROWS[:3000], method="hnsw", threads=1), build.link_in, []
    index.add(ROWS[3000:3100], threads=1)
    index.save(tmp_path / "before")
    before = index.search(QUERIES, effort=10)

    def fail_later(*arguments):
        link_in(*arguments)
        calls.append(np.array_equal(index.search(QUERIES, effort=10).ids, before.ids))
        if len(calls) == 5:
            raise failure

    with monkeypatch.context() as patch:
        patch.setattr(build, "link_in", fail_later)
        with pytest.raises(failure):
            index.add(ROWS[5000:], threads=1)
    index.save(tmp_path / "after")
    assert calls == [True] * 5
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()
    ids = index.add(ROWS[3100:3200], threads=1)
    np.testing.assert_array_equal(index.search(ROWS[3100:3200], 1).ids[:, 0], ids)


@pytest.mark.parametrize("max_level", [ONE_BIT, TWO_BITS])
def test_codes_of_one_or_two_bits(max_level, monkeypatch, tmp_path):
    def only_those(*arguments):
        families = code_choices.candidates(*arguments)[:4]  # the later ones need a slow PCA
        return [family for family in families if family[0][1]().quantiser.max_level == max_level]

    monkeypatch.setattr(planner, "candidates", only_those)
    rows = corpora.topics(640, 2100)
    index = Index.build(rows[40:500], "hellinger", method="hnsw", threads=1)
    index.add(rows[500:], threads=1)
    index.save(tmp_path / "index.h5")
    opened, truth = Index.open(tmp_path / "index.h5"), naive.pairwise(rows[:40], rows[40:], "hellinger")
    assert opened.info()["code_bits"] == max_level.bit_length()
    assert naive.recall(opened.search(rows[:40], effort=20).ids, truth) >= 0.97
    truth[:, 100:] = np.inf
    for queries in slice(1), slice(40):
        found = opened.search(rows[queries], effort=20, among=np.arange(100))
        assert naive.recall(found.ids, truth[queries]) >= 0.9
