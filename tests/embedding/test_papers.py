import numpy as np
import pytest

from benchmarks.papers import common, figure1


def test_the_steps_of_figure_1_have_the_errors_that_theory_gives():
    errors = figure1.errors("log-factorial", 100, seeds=4)
    assert errors.projection == pytest.approx(np.sqrt(4 / np.pi / common.DIM), rel=0.2)
    assert errors.simplex < 0.001
    assert figure1.errors("log-factorial", 100, seeds=4, radius=1).simplex > 5 * errors.simplex


def test_the_baseline_is_right_near_the_centre_of_the_simplex():
    rows = np.random.default_rng(0).uniform(0.99, 1.01, (5, 50))
    np.testing.assert_allclose(common.baseline(rows, 20_000, 0), common.js_of_pairs(rows), rtol=0.04)
