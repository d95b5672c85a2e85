"""A table of minimax feature maps: for each size, the frequencies and weights with the least worst-case error.

With h(ω) = |√x·e^{iω ln x} − √y·e^{iω ln y}|², one coordinate's term of the divergence is Σⱼ weightⱼ·h(ωⱼ), to within
a factor 1 ± `worst_error` for all x and y. So is the sum over any number of coordinates. The weights give `js` and
`chi2` as infoindex reports them, with no further factor. fit_minimax.py prints the table.
"""

import numpy as np

from infoindex.errors import InputError
from infoindex.support import checks

SIZES = (1, 2, 3, 4, 5, 6, 7, 9, 11, 13)  # features per coordinate: one for ω = 0, and two for any other ω

# divergence: size: (worst relative error, frequencies, weights)
_FITS: dict[str, dict[int, tuple[float, list[float], list[float]]]] = {
    "js": {
        1: (0.182, [0.0], [0.40938389]),
        2: (0.038, [0.33247053], [0.33353138]),
        3: (0.0117, [0.0, 0.591219], [0.24789457, 0.10270348]),
        4: (0.00434, [0.21935189, 0.81911949], [0.31041637, 0.034657828]),
        5: (0.00183, [0.0, 0.410337, 1.0270619], [0.19098858, 0.14305412, 0.013162144]),
        6: (0.000831, [0.17701522, 0.58842125, 1.2202205], [0.27903316, 0.061743011, 0.0055096346]),
        7: (0.000404, [0.0, 0.33800274, 0.75737734, 1.4013093], [0.16186178, 0.1550585, 0.027299406, 0.0024937517]),
        9: (
            0.000112,
            [0.0, 0.29439133, 0.63604611, 1.0697413, 1.7310927],
            [0.14284864, 0.15837086, 0.038502497, 0.0062712795, 0.00061892795],
        ),
        11: (
            4.85e-05,
            [0.0, 0.25249114, 0.53847914, 0.88256392, 1.3199751, 1.9821919],
            [0.12313685, 0.15830949, 0.051338529, 0.011557333, 0.0020162337, 0.00021787777],
        ),
        13: (
            1.71e-05,
            [0.0, 0.23253515, 0.48923535, 0.78626386, 1.1398142, 1.5854396, 2.2580575],
            [0.11401483, 0.15509625, 0.057678191, 0.015563002, 0.0035079203, 0.00064182501, 7.2657908e-05],
        ),
    },
    "chi2": {
        1: (0.334, [0.0], [1.3333333]),
        2: (0.0912, [0.49721508], [0.91389212]),
        3: (0.0341, [0.0, 0.82420549], [0.70362707, 0.33042387]),
        4: (0.015, [0.30162591, 1.0906246], [0.84272884, 0.14254434]),
        5: (0.00716, [0.0, 0.54713356, 1.3258681], [0.52109144, 0.41809315, 0.067965802]),
        6: (0.00366, [0.2372048, 0.76461404, 1.5401511], [0.74825291, 0.21345955, 0.034648016]),
        7: (0.00196, [0.0, 0.44381146, 0.96418007, 1.7385682], [0.43140339, 0.4377778, 0.11420379, 0.018571503]),
        9: (
            0.000645,
            [0.0, 0.38096599, 0.80411016, 1.3191603, 2.0923793],
            [0.37384534, 0.43757904, 0.14574291, 0.037367727, 0.0061090067],
        ),
        11: (
            0.000239,
            [0.0, 0.33814722, 0.70275595, 1.1214041, 1.6355051, 2.4085739],
            [0.33372071, 0.42854239, 0.16803031, 0.053856432, 0.013826525, 0.002262314],
        ),
        13: (
            9.62e-05,
            [0.0, 0.30799378, 0.6335688, 0.99402843, 1.4114474, 1.9252199, 2.698223],
            [0.30495114, 0.41704476, 0.18238686, 0.067599882, 0.021639352, 0.005563441, 0.00091065518],
        ),
    },
    "hellinger": {1: (0.0, [0.0], [0.5])},  # exactly the square of the Hellinger distance
}
DIVERGENCES = tuple(_FITS)


def constants(divergence: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The ascending frequencies, and their weights, of the map with `size` features per coordinate.

    >>> constants("hellinger", 1)
    (array([0.]), array([0.5]))
    """
    _, frequencies, weights = _fit(divergence, size)
    return np.array(frequencies), np.array(weights)


def worst_error(divergence: str, size: int) -> float:
    """The bound on the relative error, for every pair of rows."""
    return _fit(divergence, size)[0]


def sizes(divergence: str) -> tuple[int, ...]:
    return tuple(_FITS[divergence])


def smallest_size(divergence: str, error: float) -> int:
    """The fewest features per coordinate that keep the relative error within `error`."""
    for size in sizes(divergence):
        if worst_error(divergence, size) <= error:
            return size
    least = worst_error(divergence, SIZES[-1])
    raise InputError(f"The most accurate minimax map for {divergence} has error={least:g}. Ask for that or more.")


def _fit(divergence: str, size: int) -> tuple[float, list[float], list[float]]:
    fits = _FITS[checks.choice("divergence", divergence, DIVERGENCES)]
    if checks.integer("map_size", size, 1, checks.MAX_WIDTH) not in fits:
        raise InputError(f"map_size for {divergence} must be one of {', '.join(map(str, fits))}; not {size}.")
    return fits[size]
