"""The benchmarks' yardsticks: exact answers, counting hits, finding an effort, and the k-mer recipe."""

from collections import Counter
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import sparse
from scipy.special import rel_entr

from benchmarks import timing, truth
from benchmarks.timing import Point
from benchmarks.workload import QUERIES, Workload
from datasets import genomes

TERMS = {
    "js": lambda p, q: (rel_entr(p, (p + q) / 2) + rel_entr(q, (p + q) / 2)) / 2,
    "chi2": lambda p, q: (p - q) ** 2 / np.where(p + q > 0, p + q, 1),
    "hellinger": lambda p, q: (p**0.5 - q**0.5) ** 2,
    "kl": rel_entr,
}
LAYOUTS = [(name, np.asarray) for name in TERMS] + [(name, sparse.csr_array) for name in ("js", "chi2", "hellinger")]


@pytest.mark.parametrize(("name", "layout"), LAYOUTS)
def test_hits_are_the_brute_force_neighbours_with_their_ties(name, layout):
    rows = np.random.default_rng(0).dirichlet(np.full(30, 0.5), 300).astype(np.float32)
    if name != "kl":
        rows[rows < 0.02] = 0
        rows /= rows.sum(axis=1, keepdims=True)
    queries, rows = rows[:70], np.vstack([rows[70:], rows[70:]])
    values = TERMS[name](queries[:, None].astype(float), rows[None].astype(float)).sum(axis=2)
    expected = np.flatnonzero(values <= np.sort(values)[:, [4]])
    assert len(expected) == 6 * len(queries)
    np.testing.assert_array_equal(truth.hits(layout(rows), layout(queries), name, 5), expected)


def test_recall_gives_nothing_for_repeats_or_missing_answers(tmp_path, monkeypatch):
    monkeypatch.setenv("INFOINDEX_DATASETS", str(tmp_path))
    np.save(tmp_path / "topics16.npy", np.random.default_rng(0).random((2 * QUERIES + 2, 16)))
    queries = Workload("topics16").queries
    assert queries.recall(np.array([[0, 1], [1, 0]])) == 1
    assert queries.recall(np.array([[0, 0], [-1, 1]])) == 0.5


@pytest.mark.parametrize("least", timing.EFFORTS[1::5])
def test_a_sweep_encloses_the_target_with_adjacent_efforts(least):
    recalls = timing.sweep(lambda effort: float(effort >= least), timing.EFFORTS)
    assert timing.enclosing(recalls) == [(timing.EFFORTS[timing.EFFORTS.index(least) - 1], 0), (least, 1)]


def test_speed_is_interpolated_in_time_and_never_extrapolated():
    curve = [Point(10, 0.98, 1000), Point(20, 1.0, 250)]
    assert timing.speed_at(curve) == pytest.approx(400)
    assert timing.speed_at(curve[1:]) == 250
    assert timing.speed_at(curve[:1]) is None


def test_kmer_windows_are_counted_and_streamed(tmp_path, monkeypatch):
    sequences = ["ACGTTGCAAGNCTTAGGCATA", "GGATCCATGCATTAC"]
    monkeypatch.setattr(genomes, "sequences", lambda: map(str.encode, sequences))
    windows = [text[start : start + 6] for text in sequences for start in range(0, len(text) - 5, 2)]
    counters = [Counter(pairwise(window)) for window in windows if "N" not in window]
    expected = [[counter[pair] for pair in product("ACGT", repeat=2)] for counter in counters]
    assert genomes.kmer_counts(2, 6, 2).tolist() == expected
    genomes.write_kmer_counts(tmp_path / "counts.npy", 2, 6, 2, rows=7)
    assert np.load(tmp_path / "counts.npy").tolist() == expected[:7]
