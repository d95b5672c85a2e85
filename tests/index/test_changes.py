import pickle
import tempfile
from pathlib import Path

import corpora
import naive
import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test
from scipy.sparse import csr_array

from infoindex import Index, InputError, read
from infoindex.segments.segment import Segment

METHODS = ["scan", "postings", "hnsw"]
seeds = st.integers(0, 9999).map(np.random.default_rng)


def some_rows(rng, count):
    """Rows of few counts repeat and tie, and rows of many do not."""
    return rng.multinomial(rng.choice([3, 200], count), rng.dirichlet(np.ones(6)))


class Machine(RuleBasedStateMachine):
    """The model is every row that was ever added, and a mask of those that remain. An id is its row's number."""

    def __init__(self, method):
        super().__init__()
        self.method, self.folder = method, tempfile.TemporaryDirectory(ignore_cleanup_errors=True)

    def teardown(self):
        self.folder.cleanup()

    def ids(self, numbers):
        return [str(number) if self.named else int(number) for number in numbers]

    @initialize(rng=seeds, count=st.sampled_from([1, 40, 400]), name=st.sampled_from(naive.NAMES), named=st.booleans())
    def build(self, rng, count, name, named):
        self.rows, self.alive, self.named = some_rows(rng, count), np.ones(count, bool), named
        self.name = "js" if (self.method, name) == ("postings", "mahalanobis") else name
        self.form = np.diag(rng.random(6)) if self.name == "mahalanobis" else None
        ids = self.ids(range(count))
        self.index = Index.build(self.rows, self.name, ids, method=self.method, form=self.form, threads=1)

    @rule(rng=seeds, count=st.sampled_from([1, 0, 4, 30, 150]), layout=st.sampled_from([np.array, csr_array]))
    def add(self, rng, count, layout):
        rows, ids = some_rows(rng, count), self.ids(range(len(self.rows), len(self.rows) + count))
        assert self.index.add(layout(rows), ids if self.named else None, threads=1).tolist() == ids
        self.rows, self.alive = np.vstack((self.rows, rows)), np.append(self.alive, np.ones(count, bool))

    @rule(rng=seeds, share=st.sampled_from([0.03, 0.15, 0.6, 1]))
    def remove(self, rng, share):
        gone = rng.permutation(np.flatnonzero(self.alive & (rng.random(len(self.rows)) < share)))
        self.index.remove(self.ids(gone), threads=1)
        self.alive[gone] = False
        assert not any(each in self.index for each in self.ids(gone[:3]))

    @rule(reopen=st.booleans())
    def save(self, reopen):
        path = Path(self.folder.name, "index.h5")
        self.index.save(path)
        self.index = Index.open(path) if reopen else self.index

    @rule(rng=seeds, k=st.sampled_from([1, 5, 60]), share=st.sampled_from([0.9, 0.5, 0.02]), as_mask=st.booleans())
    def filter(self, rng, k, share, as_mask):
        allowed = self.alive & (rng.random(len(self.rows)) < share)
        self.check(
            some_rows(rng, 20), k, allowed, allowed[self.alive] if as_mask else self.ids(np.flatnonzero(allowed))
        )

    @invariant()
    def search(self):
        assert self.index.ids.tolist() == self.ids(np.flatnonzero(self.alive))
        assert len(self.index) == self.index.info()["items"] == self.alive.sum()
        self.check(self.rows[[0, -1, len(self.rows) // 2]], 7, self.alive, None)

    def check(self, queries, k, eligible, among):
        truth = naive.only(naive.pairwise(queries, self.rows, self.name, form=self.form), eligible)
        ids, values = self.index.search(queries, k, among=among, exact=True)
        naive.assert_exact((ids.astype(int), values), truth, k, self.name)
        walked = self.index.search(queries, k, among=among, effort=2 * k + 20)
        naive.assert_sound((walked.ids.astype(int), walked.divergences), truth, self.name)
        assert walked.ids.shape == ids.shape
        near = self.index.within(queries[0], values[0].max(initial=0), among=among)
        assert near.ids[:k].tolist() == ids[0].tolist()


@pytest.mark.parametrize("method", METHODS)
def test_any_history_matches_brute_force(method):
    run_state_machine_as_test(lambda: Machine(method), settings=settings(max_examples=16, stateful_step_count=14))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda index: index.add([[1, 2], [2, 1]], ["new", "b"]), "already: 'b'"),
        (lambda index: index.add([[1, 2], [2, 1]], ["new", "new"]), "repeated: 'new'"),
        (lambda index: index.add([[1, 2], [2, -1]], ["new", "newer"]), "row 1, column 1"),
        (lambda index: index.add([[1, 2]]), "string ids"),
        (lambda index: index.add([[1, 2]], [7]), "string ids"),
        (lambda index: index.remove(["a", "z"]), "not in the index: 'z'"),
        (lambda index: index.remove(["a", "a"]), "repeated: 'a'"),
        (lambda index: index.remove([0]), "ids are strings"),
    ],
)
def test_a_batch_is_all_or_nothing(method, change, words):
    index = Index.build([[1, 2], [3, 1]], ids=["a", "b"], method=method)
    before = pickle.dumps(index)
    with pytest.raises(InputError, match=words):
        change(index)
    assert pickle.dumps(index) == before


@pytest.mark.parametrize("method", METHODS)
def test_an_emptied_index_answers_saves_and_fills_again(method, tmp_path):
    index = Index.build([[1, 2]], method=method)
    index.remove(0)
    index.save(tmp_path / "index.h5")
    index = Index.open(tmp_path / "index.h5")
    assert index.search([1, 2]).ids.shape == index.within([1, 2], 1).ids.shape == (0,)
    assert index.knn_graph().ids.shape == index.knn_matrix().shape == (0, 0)
    assert "0 items" in repr(index)
    assert index.add([2, 1]).tolist() == index.search([1, 2]).ids.tolist() == [1]
    assert index.info()["method"] == method


def test_a_removed_id_can_be_given_again_but_is_not_handed_out():
    index = Index.build(corpora.topics(50, 4))
    index.remove([3, 49])
    assert index.add([1, 0, 0, 0], 3).tolist() == [3]
    assert index.add([0, 1, 0, 0]).tolist() == [50]
    assert index.rows([3, 50]).matrix.tolist() == [[1, 0, 0, 0], [0, 1, 0, 0]]


def test_unnamed_rows_are_numbered_on_when_empty_ones_were_skipped(tmp_path):
    np.save(tmp_path / "gaps.npy", [[1, 2], [0, 0], [2, 1], [3, 1]])
    index = Index.build(read(tmp_path / "gaps.npy", skip_empty=True))
    index.add(read(tmp_path / "gaps.npy", skip_empty=True))
    assert index.ids.tolist() == [0, 2, 3, 4, 6, 7]


def test_the_copies_of_a_removed_row_are_still_found_by_a_walk():
    rows = np.tile(corpora.topics(300), (3, 1))
    index = Index.build(rows, method="hnsw", threads=1)
    index.remove(range(100))
    for each in index, pickle.loads(pickle.dumps(index)):
        assert each.search(rows[:100], 2, effort=40).ids.tolist() == [[i + 300, i + 600] for i in range(100)]


@pytest.mark.parametrize("method", METHODS)
def test_adding_one_row_at_a_time_builds_few_rows_on_average(method, monkeypatch):
    rows, sizes, build = corpora.topics(2400, 8), [], Segment.build
    index = Index.build(rows[:2000], method=method)
    monkeypatch.setattr(
        Segment, "build", lambda space, items, *rest: sizes.append(len(items.ids)) or build(space, items, *rest)
    )
    for row in rows[2000:]:
        index.add(row)
    assert np.mean(sizes) < 30
    assert index.info()["segments"] <= 5
    naive.assert_exact(index.search(rows[-9:], exact=True), naive.pairwise(rows[-9:], rows), 10, "js")
