from decimal import Decimal, localcontext

import numpy as np
import pytest

from infoindex import InputError
from infoindex.embedding.maps import fit_minimax, minimax


def term(divergence, x, y):
    """The textbook formula, in enough digits that nothing cancels."""
    with localcontext(prec=50):
        x, y = Decimal(x), Decimal(y)
        if divergence == "chi2":
            return float((x - y) ** 2 / (x + y))
        return float(sum(v * (2 * v / (x + y)).ln() for v in (x, y) if v) / 2)


@pytest.mark.parametrize("divergence", ["js", "chi2"])
def test_the_worst_error_holds_and_is_reached(divergence):
    x = 0.3
    y = x * np.exp(-np.append(np.random.default_rng(0).uniform(0, 30, 1500), [1e-5, 80]))
    truth = np.array([term(divergence, x, value) for value in y])
    for size in minimax.SIZES:
        frequencies, weights = minimax.constants(divergence, size)
        gaps = x ** (0.5 + 1j * frequencies) - y[:, None] ** (0.5 + 1j * frequencies)
        worst = np.abs(np.abs(gaps) ** 2 @ weights / truth - 1).max()
        assert 0.98 < worst / minimax.worst_error(divergence, size) <= 1
        assert 2 * len(frequencies) - np.sum(frequencies == 0) == size


@pytest.mark.parametrize(("divergence", "size"), [("js", 3), ("chi2", 2)])
def test_the_fitting_script_reproduces_the_stored_table(divergence, size):
    fitted = fit_minimax.fit(divergence, size)
    np.testing.assert_allclose(fitted, minimax.constants(divergence, size), rtol=1e-3)
    assert fit_minimax.rounded_error(divergence, *fitted) == pytest.approx(minimax.worst_error(divergence, size), 0.02)


@pytest.mark.parametrize(
    ("divergence", "error", "size"),
    [("js", 0.2, 1), ("js", 0.02, 3), ("js", 0.01, 4), ("chi2", 0.02, 4), ("chi2", 1e-4, 13), ("hellinger", 0, 1)],
)
def test_the_smallest_map_that_meets_an_error_is_chosen(divergence, error, size):
    assert minimax.smallest_size(divergence, error) == size


def test_a_map_that_is_not_in_the_table_is_refused():
    with pytest.raises(InputError, match=r"error=9\.62e-05"):
        minimax.smallest_size("chi2", 1e-6)
    with pytest.raises(InputError, match="one of 1, 2, 3"):
        minimax.constants("js", 8)
    with pytest.raises(InputError, match="js, chi2, hellinger"):
        minimax.constants("kl", 1)
