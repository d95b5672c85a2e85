"""A small job is done with NumPy. Its answers and files must be those of the kernels."""

from contextlib import contextmanager
from unittest import mock

import corpora
import naive
import numpy as np
import pytest
from scipy.sparse import csr_array

from infoindex import Corpus, Index, InputError
from infoindex.data.normalise import scale_dense
from infoindex.jit import small_jobs
from infoindex.jit.lazy import Kernel

TABLES = {
    "dense": corpora.topics(260, 40),
    "sparse": corpora.words(260, 300),
    "mostly zeros": corpora.words(260, 300).toarray(),
    **{name: make(np.random.default_rng(0), 260, 24) for name, make in corpora.AWKWARD.items()},
}


@contextmanager
def a_new_process(cached=False):
    """Numba seems not to have been imported yet."""
    with mock.patch.multiple(small_jobs, _spent=small_jobs._Spent(), _is_cached=lambda kernel: cached):
        yield


@contextmanager
def numpy_alone():
    refuse = mock.Mock(side_effect=AssertionError("A small job used a kernel."))
    with a_new_process(), mock.patch.multiple(Kernel, __call__=refuse, address=refuse, specialised=refuse):
        yield


def both_ways(job):
    with numpy_alone():
        small = job()
    return small, job()


def assert_same(small, compiled, divergence):
    """Sums in another order can differ in their last bits. Only items that are as close as that may change places."""
    assert small.divergences.dtype == compiled.divergences.dtype
    tolerance = 1e-11 if "kl" in divergence or divergence == "mahalanobis" else 3e-7
    np.testing.assert_allclose(small.divergences, compiled.divergences, rtol=tolerance, atol=1e-30)
    close_to_next = np.isclose(compiled.divergences[:, 1:], compiled.divergences[:, :-1], rtol=2 * tolerance, atol=0)
    may_move = np.pad(close_to_next, ((0, 0), (1, 0))) | np.pad(close_to_next, ((0, 0), (0, 1)), constant_values=True)
    assert ((small.ids == compiled.ids) | may_move).all()


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("divergence", naive.OF_DISTRIBUTIONS)
def test_numpy_finds_what_the_kernels_find(divergence, table):
    items, queries = TABLES[table][:230], TABLES[table][230:]
    small, compiled = both_ways(lambda: Index.build(items, divergence).search(queries, 7))
    naive.assert_exact(small, naive.pairwise(queries, items, divergence), 7, divergence)
    assert_same(small, compiled, divergence)


@pytest.mark.parametrize("layout", [np.asarray, csr_array])
@pytest.mark.parametrize(("divergence", "smoothing"), [("js", 0), ("kl", 1e-3), ("reverse_kl", 1e-3)])
def test_new_features_filters_and_changes(divergence, smoothing, layout):
    table, names = TABLES["mostly zeros"] + np.eye(1, 300), [f"f{number}" for number in range(300)]

    def job():
        index = Index.build(Corpus(layout(table[:220, :200]), features=names[:200]), divergence, smoothing=smoothing)
        index.add(Corpus(layout(table[220:230, :250]), features=names[:250]))
        index.remove([3, 225])
        queries = Corpus(layout(table[230:]), features=names)
        found = index.search(queries, 7), index.search(queries, 7, among=index.ids % 3 == 0), index.knn_graph(4)
        return found, index.within(queries, 1.001 * np.median(found[0].divergences))

    (small, small_within), (compiled, compiled_within) = both_ways(job)
    for ours, theirs in zip(small, compiled, strict=True):
        assert_same(ours, theirs, divergence)
    assert [set(each.ids) for each in small_within] == [set(each.ids) for each in compiled_within]


def test_mahalanobis():
    items, queries = TABLES["dense"][:230], TABLES["dense"][230:]
    small, compiled = both_ways(lambda: Index.build(items, "mahalanobis").search(queries, 7))
    np.testing.assert_array_equal(small.ids, naive.nearest(naive.pairwise(queries, items, "mahalanobis"), 7)[0])
    assert_same(small, compiled, "mahalanobis")


@pytest.mark.parametrize("table", ["dense", "sparse", "magnitudes"])
@pytest.mark.parametrize("divergence", ["js", "kl", "mahalanobis"])
def test_the_saved_files_are_the_same(divergence, table, tmp_path):
    def saved():
        Index.build(TABLES[table][:, :24] if divergence == "mahalanobis" else TABLES[table], divergence).save(path)
        return path.read_bytes()

    path = tmp_path / "index.h5"
    small, compiled = both_ways(saved)
    assert small == compiled


@pytest.mark.parametrize("layout", [np.array, csr_array])
@pytest.mark.parametrize("bad_row", [[0, 0], [2, -1], [1, np.nan], [1, np.inf]])
def test_bad_rows_get_the_same_error(bad_row, layout):
    def error():
        with pytest.raises(InputError) as refusal:
            Index.build(layout(np.array([[1e300, 1e300], [5e-324, 0], bad_row, [0, 0]])))
        return str(refusal.value)

    small, compiled = both_ways(error)
    assert small == compiled


@pytest.mark.parametrize(("cached", "small_calls"), [(True, 20), (False, 2000)])
def test_a_loop_of_small_jobs_turns_to_kernels(cached, small_calls):
    with a_new_process(cached):
        assert sum(small_jobs.is_small(scale_dense, 1e-4) for _ in range(3000)) == small_calls


def test_a_job_that_turns_out_large_is_finished_by_the_kernels():
    index, queries = Index.build(TABLES["dense"][:250]), TABLES["dense"][:50]
    index.add(TABLES["dense"][250:])
    for granted in range(6):  # NumPy has to stop at each point at which it asks, after the queries have been scaled
        answers = iter([True] * (1 + granted))
        with a_new_process(), mock.patch.object(small_jobs, "is_small", lambda *_, a=answers, **__: next(a, False)):
            found = index.search(queries, 5)
        np.testing.assert_array_equal(found, index.search(queries, 5))
