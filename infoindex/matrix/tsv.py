"""Writes the values of a matrix as text. Formatting whole arrays is several times as fast as Python's `repr`.

Each value is first laid out in a cell of 24 bytes, in which the unused ones are 0: 15 digits with their point, and then
an exponent and a tab. All of these are looked up in tables, the digits four at a time.
"""

from functools import cache

import numpy as np

_PLAIN_FROM, _PLAIN_BELOW = 0.01, 10  # numbers in this range have no exponent
_EXPONENTS = range(-324, 309)
_MOST_DECIMALS = 14


def decimals(dtype: np.dtype) -> int:
    """How many digits follow the point. They are a few more than `pairwise` gets right."""
    return 8 if dtype == np.float32 else _MOST_DECIMALS


def lines(labels: list[bytes], values: np.ndarray) -> bytes:
    r"""For each row its label, and then its values, which may not be negative or NaN.

    >>> lines([b"a"], np.array([[0, 0.25, 1 / 3, 1.5e-7, 120, np.inf]]))
    b'a\t0.0\t0.25\t0.33333333333333\t1.5e-07\t1.2e+02\tinf\n'
    """
    heads, groups, endings = _tables()
    digits, exponents = _digits_and_exponents(values)
    cells = np.empty((*values.shape, 6), np.uint32)
    is_last = np.ones(values.shape, bool)  # whether only zeros follow, so that those at a group's end are dropped
    for place in 3, 2, 1:
        rest = digits // 10_000
        group = digits - 10_000 * rest
        cells[..., place] = groups[group + 10_000 * is_last]
        digits, is_last = rest, is_last & (group == 0)
    cells[..., 0] = heads[np.where(np.isinf(values), -1, digits + 1000 * is_last)]
    cells.view(np.uint64)[..., 2] = endings[exponents - _EXPONENTS.start]
    rows = (row.tobytes().translate(None, b"\0")[:-1] for row in cells)
    return b"".join(b"%b\t%b\n" % pair for pair in zip(labels, rows, strict=True))


def _digits_and_exponents(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value as an integer of up to 15 digits, which has its point after the first, and a power of ten."""
    mantissas, exponents = np.where(np.isinf(values), 0, values).astype(np.float64), np.zeros(values.shape, np.int64)
    scaled = (mantissas > 0) & ((mantissas < _PLAIN_FROM) | (mantissas >= _PLAIN_BELOW))
    exponents[scaled] = powers = np.floor(np.log10(mantissas[scaled]))
    mantissas[scaled] = mantissas[scaled] * 10 ** -(powers // 2) * 10 ** (powers // 2 - powers)  # 1e324 would overflow
    kept = decimals(values.dtype)
    digits = np.rint(mantissas * 10.0**kept).astype(np.int64) * 10 ** (_MOST_DECIMALS - kept)
    carried = digits >= 10 ** (_MOST_DECIMALS + 1)  # 9.99… was rounded to 10
    digits[carried] //= 10
    return digits, exponents + carried


@cache
def _tables() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The text of the first three digits, of any four others, and of each exponent, packed into integers.

    The second half of each table of digits drops the zeros at their end.
    """
    heads, groups = [f"{number / 100:.2f}" for number in range(1000)], [f"{number:04}" for number in range(10_000)]
    heads += [*(head.removesuffix("0") for head in heads), "inf"]
    groups += [group.rstrip("0") for group in groups]
    endings = [f"e{exponent:+03}\t" if exponent else "\t" for exponent in _EXPONENTS]
    return np.array(heads, "S4").view("u4"), np.array(groups, "S4").view("u4"), np.array(endings, "S8").view("u8")
