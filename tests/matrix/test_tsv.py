import numpy as np
import pytest

from infoindex.matrix import tsv


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 6e-13), (np.float32, 6e-7)])
def test_numbers_of_every_size_read_back(dtype, error):
    limits = np.finfo(dtype)
    powers = (10.0 ** np.arange(-37, 38)).astype(dtype)
    spread = np.geomspace(float(limits.smallest_subnormal), float(limits.max) / 2, 5000).astype(dtype)
    values = np.concatenate((spread, powers, np.nextafter(powers, dtype(0)), np.array([0, np.inf], dtype)))
    label, *cells = tsv.lines([b"row"], values[None]).decode().removesuffix("\n").split("\t")
    assert label == "row"
    np.testing.assert_allclose([float(cell) for cell in cells], values.astype(float), rtol=error)


def test_only_the_last_zeros_are_dropped():
    values = np.array([[1, 1.00000000000001, 0.100001], [0.05, 9.999999999999999, 1e-100]])
    assert tsv.lines([b"a", b"%"], values) == b"a\t1.0\t1.00000000000001\t0.100001\n%\t0.05\t1.0e+01\t1.0e-100\n"
