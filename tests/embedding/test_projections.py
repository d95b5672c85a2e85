import tracemalloc

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.spatial.distance import pdist

from infoindex import IndexFileError
from infoindex.data.rows import SparseRows, take, to_sparse
from infoindex.embedding.blocks import embed
from infoindex.embedding.maps.feature_map import minimax_map
from infoindex.embedding.projections import PROJECTIONS, RANDOM, fit_projection, hashed, restore_projection


def table(count, width, seed=0):
    random = np.random.default_rng(seed)
    return np.float32(random.random((count, width)) * (random.random((count, width)) < 0.3))


def matrix_of(name, width, dim, seed=0):
    units = np.eye(width, dtype=np.float32)
    return fit_projection(name, units, dim, seed).apply(units)


@pytest.mark.parametrize("name", PROJECTIONS)
@pytest.mark.parametrize(("width", "dim"), [(1, 1), (5, 3), (3, 20), (300, 77)])
def test_dense_sparse_and_restored_agree(name, width, dim):
    rows = table(20, width)
    projection = fit_projection(name, rows, dim, 3)
    vectors = projection.apply(rows)
    assert (vectors.shape, vectors.dtype) == ((20, projection.dim), np.float32)
    np.testing.assert_allclose(projection.apply(to_sparse(rows)), vectors, atol=2e-5)
    np.testing.assert_array_equal(restore_projection(projection.contents(), width).apply(rows), vectors)
    np.testing.assert_array_equal(projection.apply(rows[4:5]), vectors[4:5])
    assert projection.apply(rows[:0]).shape == (0, projection.dim)


@pytest.mark.parametrize("name", RANDOM)
def test_a_million_sparse_columns_keep_their_distances_in_little_memory(name):
    rows = table(60, 400)
    columns = np.sort(np.random.default_rng(0).choice(10**6, 400, replace=False)).astype(np.int32)
    narrow = to_sparse(rows)
    wide = SparseRows(narrow.starts, columns[narrow.columns], narrow.values, 10**6)
    fit_projection(name, narrow, 8, 0).apply(narrow)  # compiles
    tracemalloc.start()
    vectors = fit_projection(name, wide, 512, 0).apply(wide)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    errors = pdist(vectors, "sqeuclidean") / pdist(rows, "sqeuclidean") - 1
    assert peak < 1e6
    assert abs(errors.mean()) < 0.025
    assert errors.std() == pytest.approx(np.sqrt(2 / 512), rel=0.15)


@pytest.mark.parametrize("name", PROJECTIONS)
def test_new_columns_are_hashed_or_ignored(name):
    rows = table(30, 200)
    known = np.ascontiguousarray(rows[:, :40])
    projection = restore_projection(fit_projection(name, known, 1024, 0).contents(), 200)
    for wider in (rows, to_sparse(rows)):
        expected = pdist(rows if name in RANDOM else projection.apply(known))
        np.testing.assert_allclose(pdist(projection.apply(wider)), expected, rtol=0.1 if name in RANDOM else 1e-5)


def test_entries_have_their_distributions():
    assert stats.kstest(matrix_of("gaussian", 400, 100).ravel() * 10, "norm").pvalue > 0.01
    signs = matrix_of("rademacher", 400, 100) * 10
    np.testing.assert_allclose(np.abs(signs), 1, rtol=1e-6)
    assert np.abs(np.corrcoef(signs.T) - np.eye(100)).max() < 0.25
    sparse = matrix_of("sparse", 400, 100)
    assert (np.count_nonzero(sparse, axis=1) == 8).all()
    assert np.count_nonzero(sparse, axis=0).min() > 10
    np.testing.assert_allclose(np.linalg.norm(sparse, axis=1), 1, rtol=1e-6)


def test_hadamard_picks_no_output_twice():
    assert len(set(fit_projection("hadamard", table(1, 64), 16, 0).picks % 64)) == 16


def splitmix(key, place):
    bits = (key + (place + 1) * 0x9E3779B97F4A7C15) % 2**64
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return bits ^ bits >> 31


SEED, WIDTH, DIM = 2**63 - 1, 32, 16
KEYS = [splitmix(splitmix(SEED, 0), column) for column in range(WIDTH)]
DRAWS = np.array([[splitmix(key, j) for j in range(DIM)] for key in KEYS], np.uint64)


def signs(bits):
    return 1 - 2.0 * (np.array(bits, np.uint64) % 2)


def gaussian(rows, projection):
    return rows @ (np.sqrt(-2 * np.log(((DRAWS >> 41) + 0.5) / 2**23)) * np.cos(DRAWS % 2**23 / 2**22 * np.pi)) / 4


def rademacher(rows, projection):
    return rows @ signs(DRAWS[:, :1] >> np.arange(DIM, dtype=np.uint64)) / 4


def sparse(rows, projection):
    matrix, draws = np.zeros((WIDTH, DIM)), DRAWS[:, :8]
    np.put_along_axis(matrix, 2 * np.arange(8) + (draws >> 63).astype(int), signs(draws), axis=1)
    return rows @ matrix / np.sqrt(8)


def hadamard(rows, projection):
    return (rows * signs(KEYS)) @ linalg.hadamard(WIDTH)[:, projection.picks % WIDTH] / 4


def pca(rows, projection):
    centred = rows - rows.mean(axis=0)
    axes = linalg.svd(centred)[2][:DIM].T
    return centred @ (axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(DIM)]))


# Each projection in plain NumPy. Saved files hold only a random projection's seed, so these must never change.
REFERENCES = {
    "none": lambda rows, projection: rows,
    "gaussian": gaussian,
    "rademacher": rademacher,
    "sparse": sparse,
    "hadamard": hadamard,
    "pca": pca,
}


@pytest.mark.parametrize("name", PROJECTIONS)
def test_each_projection_equals_its_reference(name):
    assert splitmix(0, 0) == 0xE220A8397B1DCDAF  # the generator's published first output
    rows = table(200, WIDTH) * np.float32(0.85 ** np.arange(WIDTH))  # distinct variances make PCA's axes unique
    projection = fit_projection(name, rows, DIM, SEED)
    np.testing.assert_allclose(projection.apply(rows), REFERENCES[name](rows.astype(float), projection), atol=1e-5)


@pytest.mark.parametrize("name", RANDOM)
def test_a_matrix_too_large_to_keep_gives_the_same_vectors(name, monkeypatch):
    rows = table(10, 300)
    expected = fit_projection(name, rows, 16, 0).apply(rows)
    monkeypatch.setattr(hashed, "_KEPT_ENTRIES", 1000)
    np.testing.assert_allclose(fit_projection(name, rows, 16, 0).apply(rows), expected, atol=2e-5)


@pytest.mark.parametrize("form", [np.asarray, to_sparse])
@pytest.mark.parametrize("width", [60, 1500])
def test_pca_finds_the_variances_of_an_exact_svd(form, width):
    rows = table(150, width) * np.float32(np.arange(1, width + 1) ** -0.7)
    projection = fit_projection("pca", form(rows), 12, 0)
    expected = linalg.svdvals(rows.astype(float) - rows.mean(axis=0))[:12] ** 2 / 150
    np.testing.assert_allclose((projection.apply(rows) ** 2).mean(axis=0), expected, rtol=1e-3)
    np.testing.assert_array_equal(fit_projection("pca", form(rows), 12, 0).matrix, projection.matrix)


@pytest.mark.parametrize("form", [np.asarray, to_sparse])
@pytest.mark.parametrize(("count", "width"), [(1, 30), (3, 30), (1, 5000), (4, 5000)])
def test_pca_of_fewer_rows_than_dimensions_is_orthonormal_and_loses_nothing(form, count, width):
    rows = table(count, width)
    projection = fit_projection("pca", form(rows), 20, 0)
    np.testing.assert_allclose(projection.matrix.T @ projection.matrix, np.eye(20), atol=1e-5)
    np.testing.assert_allclose(pdist(projection.apply(rows)), pdist(rows), rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "settings", "arrays"),
    [
        ("gaussian", {"name": "other"}, {}),
        ("gaussian", {"name": "pca"}, {}),
        ("gaussian", {"width": 11}, {}),
        ("sparse", {"dim": 0}, {}),
        ("sparse", {"seed": 2**64}, {}),
        ("none", {"dim": 4}, {}),
        ("hadamard", {"dim": 5}, {}),
        ("pca", {"width": 9}, {}),
        ("pca", {}, {"mean": np.full(10, np.nan, np.float32)}),
        ("pca", {}, {"matrix": np.full((10, 4), 1e38, np.float32)}),
        ("pca", {}, {"matrix": np.zeros((10, 4))}),
    ],
)
def test_damage_is_refused(name, settings, arrays):
    contents = fit_projection(name, table(8, 10), 4, 0).contents()
    contents.settings |= settings
    contents.arrays |= arrays
    with pytest.raises(IndexFileError):
        restore_projection(contents, 10)


@pytest.mark.parametrize("form", [np.asarray, to_sparse])
def test_blocks_and_threads_change_nothing(form):
    rows, feature_map = form(table(1100, 20)), minimax_map("js", 3)
    projection = fit_projection("gaussian", feature_map.apply(rows), 24, 0)
    whole = projection.apply(feature_map.apply(rows))
    np.testing.assert_array_equal(embed(rows, feature_map, projection, 2), whole)
    np.testing.assert_array_equal(embed(take(rows, slice(7, 8)), feature_map, projection, 1), whole[7:8])
    assert embed(take(rows, slice(0, 0)), feature_map, projection, 1).shape == (0, 24)
