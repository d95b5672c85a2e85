import numba
import numpy as np
import pytest

from infoindex.jit import kernel, rounded, scalars, vectors
from infoindex.jit.matmul import multiply
from infoindex.jit.memory import aligned_zeros, empty
from infoindex.jit.rounded import RoundedMatrix


@kernel
def multiply_rounded(rows, centre, matrix):
    return rounded.multiply_rounded(rows, centre, matrix)


@pytest.mark.parametrize(("rows", "depth", "columns"), [(1, 1, 1), (3, 70, 5), (9, 3, 33), (50, 130, 120)])
def test_a_product_is_right_and_the_same_in_any_batch(rows, depth, columns):
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=(rows, depth)).astype("f4"), rng.normal(size=(depth, columns)).astype("f4")
    product = multiply(left, right)
    np.testing.assert_allclose(product, left.astype("f8") @ right, atol=1e-4)
    np.testing.assert_array_equal(product[-1:], multiply(left[-1:], right))


@pytest.mark.parametrize(("rows", "depth", "columns"), [(1, 1, 1), (3, 71, 5), (9, 3, 33), (50, 5000, 120)])
def test_a_rounded_product_keeps_four_digits_and_is_the_same_in_any_batch(rows, depth, columns):
    rng = np.random.default_rng(0)
    left = (rng.normal(size=(rows, depth)) * np.geomspace(1e-3, 1e12, rows)[:, None]).astype("f4")
    centre, right = rng.normal(size=depth).astype("f4"), rng.normal(size=(depth, columns)).astype("f4")
    matrix, centred = RoundedMatrix.of(right), left.astype("f8") - centre
    product = multiply_rounded(left, centre, matrix)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True) * np.linalg.norm(right, axis=0).max()
    np.testing.assert_allclose(product / lengths, centred @ right / lengths, atol=1e-4)
    np.testing.assert_array_equal(product[-1:], multiply_rounded(left[-1:], centre, matrix))


@pytest.mark.parametrize("column", [[1, 0, 0], [0, -1, 0], [1] * 40_000])
def test_a_rounded_product_of_parallel_vectors_does_not_overflow(column):
    column = np.array(column, "f4")
    matrix = RoundedMatrix.of(column[:, None])
    product = multiply_rounded(np.stack((column, -column, 0 * column)), 0 * column, matrix)
    np.testing.assert_allclose(product[:, 0] / (column @ column), [1, -1, 0], rtol=3e-3)


def test_byte_products_do_not_saturate():
    @numba.njit
    def dot(levels, weights):
        total = vectors.multiply_add(vectors.zeros_for(levels), vectors.load(levels, (0,)), vectors.load(weights, (0,)))
        return vectors.add_lanes(total)

    rng, size = np.random.default_rng(0), 4 * vectors.LANES
    for levels, weights in [(127, 127), (127, -127), (rng.integers(0, 128, size), rng.integers(-127, 128, size))]:
        levels, weights = np.full(size, levels), np.full(size, weights)
        assert dot(levels.astype("u1").view("i4"), weights.astype("i1").view("i4")) == levels @ weights


def test_adding_the_lanes_of_many_vectors_keeps_their_order():
    @numba.njit
    def sums(words, out):
        vectors.store(out, (0,), vectors.add_lanes_of_each(words, (vectors.LANES,)))

    words = np.random.default_rng(0).integers(-(10**7), 10**7, (vectors.LANES + 1, vectors.LANES), np.int32)
    out = np.empty(vectors.LANES, np.int32)
    sums(words.ravel(), out)
    np.testing.assert_array_equal(out, words[1:].sum(axis=1))


def compiled(formula):
    return numba.njit(lambda numbers: np.array([formula(x) for x in numbers]))


@pytest.mark.parametrize("compiled", [compiled, lambda formula: formula], ids=["compiled", "on arrays"])
def test_logarithms(compiled):
    narrow = np.geomspace(1e-37, 1e3, 5001).astype("f4")
    np.testing.assert_allclose(compiled(scalars.log32)(narrow), np.log(narrow.astype("f8")), rtol=2e-6)
    wide = np.geomspace(5e-324, 1e300, 5001)
    np.testing.assert_allclose(compiled(scalars.log64)(wide), np.log(wide), rtol=1e-15)


def test_aligned_arrays_start_on_a_cache_line():
    assert {aligned_zeros((size, 3), "f4").ctypes.data % 64 for size in range(1, 50)} == {0}


@kernel
def empty_table(rows, columns):
    return empty((rows, columns, 3), np.int16)


def test_a_kernel_allocates_as_numpy_does():
    for rows, columns in (5, 7), (1, 0):
        table = empty_table(rows, columns)
        assert (table.shape, table.dtype) == ((rows, columns, 3), np.int16)
        assert table.flags.c_contiguous and table.flags.writeable
    with pytest.raises(MemoryError):
        empty_table(2**30, 2**28)
