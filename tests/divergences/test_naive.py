"""The references that the other tests trust, against other libraries."""

import naive
import numpy as np
import pytest


@pytest.mark.parametrize("name", naive.NAMES)
def test_a_reference_agrees_with_another_library(name):
    counts = np.random.default_rng(0).poisson(2.5, (40, 6))
    rows = counts if name == "mahalanobis" else counts / counts.sum(axis=1, keepdims=True)
    expected = naive.REFERENCES[name].outside(rows[:10], rows[10:])
    np.testing.assert_allclose(naive.pairwise(counts[:10], counts[10:], name), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("ids", "values"),
    [([0, 3], [0.1, 0.3]), ([0, 0], [0.1, 0.1]), ([1, 0], [0.1, 0.1]), ([0, 1], [0.1, 0.10001]), ([0], [0.1])],
    ids=["missed", "repeated", "tie out of order", "inaccurate", "short"],
)
def test_a_wrong_result_is_caught(ids, values):
    truth = np.array([[0.1, 0.1, 0.2, 0.3]])
    naive.assert_exact(([0, 1], [0.1, 0.1]), truth, 2, "js")
    with pytest.raises(AssertionError):
        naive.assert_exact((ids, values), truth, 2, "js")
