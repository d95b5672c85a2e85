import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import rel_entr

from infoindex import IndexFileError, InputError
from infoindex.data.rows import SparseRows, to_dense, to_sparse
from infoindex.embedding.maps import minimax, spectrum
from infoindex.embedding.maps.choice import choose_map
from infoindex.embedding.maps.feature_map import FeatureMap, minimax_map


def terms(divergence, x, y):
    if divergence == "chi2":
        return (x - y) ** 2 / (x + y)
    return (rel_entr(x, (x + y) / 2) + rel_entr(y, (x + y) / 2)) / 2


def worst_seen(divergence, feature_map):
    """The largest relative error on single coordinates, whose errors cannot cancel."""
    x = np.float32([[0.3]])
    y = np.float32(np.append(0.3 * np.exp(-np.linspace(0.05, 30, 600)), 0))[:, None]
    gaps = feature_map.apply(x).astype(float) - feature_map.apply(y)
    return np.abs((gaps**2).sum(axis=1) / terms(divergence, x.astype(float), y.astype(float))[:, 0] - 1).max()


@pytest.mark.parametrize("size", minimax.SIZES)
def test_features_are_the_cosines_and_sines_of_the_paper(size):
    rows = np.float32(np.random.default_rng(size).dirichlet(np.full(97, 0.05), size=7))
    rows[0, :3], rows[1] = (0, 1e-45, 1e-38), np.eye(97)[5]
    frequencies, weights = minimax.constants("chi2", size)
    x = rows.astype(float)[:, :, None]
    waves = np.sqrt(weights * x) * np.exp(1j * frequencies * np.log(x + 1e-300))
    expected = np.delete(waves.view(float), [1] if size % 2 else [], axis=2).reshape(7, -1)
    feature_map = minimax_map("chi2", size)
    assert feature_map.size == size
    np.testing.assert_allclose(feature_map.apply(rows), expected, atol=5e-7)
    sparse = feature_map.apply(to_sparse(rows))
    assert len(sparse.values) == size * np.count_nonzero(rows)
    np.testing.assert_array_equal(to_dense(sparse), feature_map.apply(rows))


@pytest.mark.parametrize("divergence", ["js", "chi2"])
def test_the_integral_over_frequencies_is_the_divergence(divergence):
    def integrand(omega):
        return abs(0.7 ** (0.5 + 1j * omega) - 0.02 ** (0.5 + 1j * omega)) ** 2 * spectrum.density(divergence, omega)

    assert spectrum.MASS[divergence] * quad(integrand, -20, 20)[0] == pytest.approx(terms(divergence, 0.7, 0.02))


@pytest.mark.parametrize("divergence", ["js", "chi2"])
@pytest.mark.parametrize(("kind", "error"), [("minimax", 0.2), ("minimax", 0.004), ("grid", 0.002), ("sampled", 0.03)])
def test_a_chosen_map_keeps_its_bound_and_the_bound_is_tight(divergence, kind, error):
    feature_map, bound = choose_map(kind, divergence, error, None, seed=1)
    assert 0.95 * bound < worst_seen(divergence, feature_map) <= bound + 2e-5
    assert bound <= error


@pytest.mark.parametrize("divergence", ["js", "chi2"])
def test_sampled_frequencies_follow_the_density(divergence):
    frequencies, _ = spectrum.sampled(divergence, 80_000, seed=0)
    for limit in (0.1, 0.4, 1.0):
        share, _ = quad(lambda omega: spectrum.density(divergence, omega), -limit, limit)
        assert np.mean(frequencies < limit) == pytest.approx(share, abs=0.008)


def test_columns_beyond_int32_are_refused():
    rows = SparseRows(np.array([0, 1]), np.int32([2**30]), np.float32([1]), 2**30 + 1)
    with pytest.raises(InputError, match="3,221,225,475 features"):
        minimax_map("js", 3).apply(rows)


@pytest.mark.parametrize(("frequencies", "weights"), [([], []), ([np.nan], [1]), ([0], [-1]), ([0, 1], [1])])
def test_a_damaged_map_is_refused(frequencies, weights):
    contents = minimax_map("js", 1).contents()
    contents.arrays = {"frequencies": np.array(frequencies, float), "weights": np.array(weights, float)}
    with pytest.raises(IndexFileError):
        FeatureMap.restore(contents)
