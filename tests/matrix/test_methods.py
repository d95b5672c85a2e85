"""The ways of computing a tile: expanded sums with their repairs, pair by pair, and in NumPy."""

import subprocess
import sys
from dataclasses import replace

import corpora
import naive
import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist, pdist, squareform

from infoindex import Corpus, InputError, divergences, pairwise
from infoindex.jit import formula, small_jobs
from infoindex.jit.lazy import Kernel
from infoindex.jit.scalars import quick_log2
from infoindex.matrix import direct, expanded, joint_sums, pairs

SYMMETRIC = [name for name in naive.NAMES if divergences.lookup(name).symmetric]
SPLITS = {"dense": slice(None), "lists": slice(0), "mixed": slice(None, None, 2)}


@pytest.fixture
def expand(monkeypatch):
    """Small tables are then expanded too, in several tiles. The argument says which features count as common."""
    monkeypatch.setattr(pairs, "_FEW_ROWS", 0)
    monkeypatch.setattr(pairs, "_FEW_TERMS", 0)
    monkeypatch.setattr(pairs, "_LARGEST_TILE", 16)

    def split(name):
        monkeypatch.setattr(
            expanded, "split_features", lambda _, right, __: (np.arange(right.shape[1])[SPLITS[name]], 0)
        )

    return split


def with_zeros(count=37, width=23):
    rng = np.random.default_rng(0)
    rows = rng.random((count, width)) * (rng.random((count, width)) < np.linspace(0.9, 0.05, width))
    rows[:4] = 0
    rows[0, :3], rows[1, :2], rows[2, -3:], rows[3, :3] = [1, 2, 3], [5, 1], [1, 1, 5], [2, 4, 6]
    return rows


@pytest.mark.parametrize("name", naive.OF_DISTRIBUTIONS)
@pytest.mark.parametrize("split", SPLITS)
def test_expanded_sums_keep_float64_accuracy(expand, name, split):
    expand(split)
    for rows in with_zeros(), *(make(np.random.default_rng(0), 30, 19) for make in corpora.AWKWARD.values()):
        truth = naive.pairwise(rows, rows, name)
        for left, right in (rows, None), (csr_array(rows[:9]), rows), (rows[:9], csr_array(rows)):
            values = pairwise(left, right, name, threads=1)
            np.testing.assert_allclose(values, truth[: len(values)], rtol=1e-11, atol=4e-15)
            assert not np.signbit(values).any()
            assert not np.diag(values).any()


@pytest.mark.parametrize("name", naive.OF_DISTRIBUTIONS)
@pytest.mark.parametrize("split", SPLITS)
def test_equal_rows_are_at_zero_and_disjoint_ones_at_the_ceiling(expand, name, split):
    expand(split)
    record = divergences.lookup(name)
    for dtype in np.float64, np.float32:
        values = pairwise(with_zeros(), divergence=name, dtype=dtype)
        assert values[0, 3] == values[3, 0] == 0
        assert values[0, 2] == values[2, 1] == dtype(np.sqrt(record.ceiling) if record.root else record.ceiling)


@pytest.mark.parametrize("name", ["js", "hellinger", "kl", "total_variation"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_wide_rows_at_every_closeness(name, dtype):
    """The pairs lie on both sides of the smallest sum that is trusted. One row at a time is never expanded."""
    rng = np.random.default_rng(0)
    rows = rng.dirichlet(np.ones(1100)) * np.exp(rng.normal(size=(60, 1100)) * np.geomspace(1e-7, 1, 60)[:, None])
    rows[:, ::7] *= rng.random((60, 158)) < np.linspace(-1, 0.2, 60)[:, None]
    truth = np.vstack([pairwise(row, rows, name) for row in rows])
    values = pairwise(rows, divergence=name, dtype=dtype)
    assert values.dtype == dtype
    np.testing.assert_allclose(values, truth, rtol=1e-12 if dtype is np.float64 else 1e-5)


def test_rows_that_differ_are_not_computed_twice(monkeypatch):
    monkeypatch.setattr(direct, "fill", pytest.fail)
    for name in "js", "bhattacharyya", "total_variation":
        pairwise(corpora.topics(100), divergence=name)
        pairwise(csr_array(np.eye(800) + np.eye(800, k=1)), divergence=name)


def test_only_features_that_many_rows_hold_are_dense():
    rows = np.hstack((np.ones((300, 3)), np.eye(300)))
    for layout in np.array, csr_array:
        assert pairs.Pairs(Corpus(layout(rows)))._expanded.preparer.common.tolist() == [0, 1, 2]


@pytest.mark.parametrize("name", ["kl", "reverse_kl"])
@pytest.mark.parametrize("split", SPLITS)
def test_smoothing_with_features_that_only_some_queries_have(expand, name, split):
    expand(split)
    rows, names = with_zeros(), [f"f{column}" for column in range(23)]
    items = rows[4:, :18]
    values = pairwise(Corpus(rows, features=names), Corpus(items, features=names[:18]), name, smoothing=0.01)
    for query, found in zip(rows, values, strict=True):
        held = np.concatenate((query[:18], query[18:][query[18:] > 0]))
        truth = naive.pairwise(held, np.pad(items, ((0, 0), (0, len(held) - 18))), name, 0.01)[0]
        np.testing.assert_allclose(found, truth, rtol=1e-11, atol=1e-15)


def test_mahalanobis(expand):
    rows = np.random.default_rng(0).normal(size=(40, 5))
    np.testing.assert_allclose(pairwise(rows, divergence="mahalanobis", condensed=True), pdist(rows, "mahalanobis"))
    np.testing.assert_allclose(pairwise(rows, rows, "mahalanobis"), cdist(rows, rows, "mahalanobis"))
    huge = pairwise(rows * 1e148, divergence="mahalanobis", form=np.eye(5))
    np.testing.assert_allclose(huge, cdist(rows, rows) * 1e148)


@pytest.mark.parametrize("name", SYMMETRIC)
@pytest.mark.parametrize("count", [1, 2, 16, 37])
def test_the_condensed_form_is_scipys(expand, name, count):
    rows, options = with_zeros()[:count], {"form": np.eye(23)} if name == "mahalanobis" else {}
    square = pairwise(rows, divergence=name, threads=3, **options)
    np.testing.assert_array_equal(pairwise(rows, divergence=name, condensed=True, **options), squareform(square))


@formula
def _squared_gap(p, q):
    return (p - q) * (p - q)


def test_a_new_divergence_needs_only_its_term(expand, monkeypatch):
    plain = {"term32": None, "expansion": None, "expansion32": None}
    new = replace(divergences.lookup("chi2"), name="squares", term=_squared_gap, **plain)
    monkeypatch.setitem(divergences.BY_NAME, "squares", new)
    expand("mixed")
    shares = naive.shares(with_zeros())
    np.testing.assert_allclose(pairwise(shares, divergence="squares"), cdist(shares, shares, "sqeuclidean"), atol=1e-15)


@pytest.mark.parametrize("name", naive.OF_DISTRIBUTIONS)
@pytest.mark.parametrize("split", [*SPLITS, None])
def test_numpy_gives_the_same_values(expand, monkeypatch, name, split):
    expand(split)
    monkeypatch.setattr(pairs, "_FEW_TERMS", 0 if split else np.inf)
    monkeypatch.setattr(joint_sums, "CHUNK", 50)
    monkeypatch.setattr(small_jobs, "is_small", lambda *_, **__: True)
    monkeypatch.setattr(Kernel, "__call__", pytest.fail)
    for rows in with_zeros(), corpora.AWKWARD["near_copies"](np.random.default_rng(0), 20, 7):
        truth = naive.pairwise(rows, rows, name)
        for left, right in (rows, None), (csr_array(rows), None), (csr_array(rows), rows), (rows, csr_array(rows)):
            np.testing.assert_allclose(pairwise(left, right, name), truth, rtol=1e-11, atol=4e-15)


def test_a_study_of_hundreds_of_samples_imports_no_numba():
    program = (
        "import infoindex, numpy, sys; rows = numpy.random.default_rng(0).poisson(0.1, (300, 1000));"
        "infoindex.pairwise(rows); infoindex.divergence(*rows[:2]); sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_quick_logarithm():
    numbers = np.concatenate((np.linspace(0.5, 2, 10_001), np.geomspace(1e-300, 1e300, 1001)))
    np.testing.assert_allclose(quick_log2.source(numbers), np.log2(numbers), rtol=3e-16, atol=3e-16)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"Y": [[1, 2]], "condensed": True}, "Leave out Y"),
        ({"divergence": "kl", "condensed": True}, "not symmetric"),
        ({"dtype": np.float16}, "float64 or float32"),
        ({"dtype": "wide"}, "float64 or float32"),
        ({"threads": 0}, "threads"),
        ({"X": np.ones((0, 2))}, "no rows"),
        ({"X": np.broadcast_to(np.nan, (10**7, 2))}, "800,000.0 GB.*infoindex matrix"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        pairwise(**{"X": [[1, 2], [2, 1]], **options})
