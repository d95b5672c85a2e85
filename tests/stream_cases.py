"""Streams, and their divergences by plain counting."""

import numpy as np
from scipy.special import rel_entr


def js(p, q):
    return (rel_entr(p, (p + q) / 2).sum() + rel_entr(q, (p + q) / 2).sum()) / 2


REFERENCES = {
    "js": js,
    "js_distance": lambda p, q: np.sqrt(js(p, q)),
    "hellinger": lambda p, q: np.sqrt(1 - np.sqrt(p * q).sum()),
    "chi2": lambda p, q: ((p - q)[p + q > 0] ** 2 / (p + q)[p + q > 0]).sum(),
    "total_variation": lambda p, q: 1 - np.minimum(p, q).sum(),
}
LARGEST = {"js": np.log(2), "chi2": 2, "total_variation": 1}


def zipf_stream(features, length, seed, exponent=1.0):
    random = np.random.default_rng(seed)
    weights = random.gamma(2, size=features) / np.arange(1, features + 1) ** exponent
    return random.choice(features, length, p=weights / weights.sum())


def shares(*streams):
    width = max(stream.max() for stream in streams) + 1
    return [np.bincount(stream, minlength=width) / len(stream) for stream in streams]


def assert_unbiased(estimates, truth, largest_deviation):
    """The estimates centre on the truth, spread no more than promised, and know their own spread."""
    values, errors, exact = np.array(estimates).T
    deviation = np.sqrt(np.mean((values - truth) ** 2))
    assert not exact.any()
    assert abs(values.mean() - truth) < 3.5 * values.std() / np.sqrt(len(values))
    assert deviation < largest_deviation
    assert 0.7 < np.sqrt(np.mean(errors**2)) / deviation < 1.4
