import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array, dok_array
from stream_cases import LARGEST, REFERENCES, assert_unbiased, js, shares, zipf_stream

from infoindex import Corpus, InputError
from infoindex.streams import Bregman, Monitor

STREAM = zipf_stream(3000, 20_000, 1)
P, Q = shares(STREAM, zipf_stream(2500, 20_000, 2, exponent=0.8))


@pytest.mark.parametrize("name", REFERENCES)
def test_exact_while_the_reference_fits(name):
    estimate = Monitor(Q, name, np.count_nonzero(Q)).update(STREAM).estimate()
    assert estimate == (pytest.approx(REFERENCES[name](P, Q), rel=1e-12), 0, True)


def test_exact_while_the_stream_fits():
    stream = STREAM % 64 * 30
    truth = js(np.bincount(stream, minlength=len(Q)) / len(stream), Q)
    assert Monitor(Q, size=64).update(stream).estimate() == (pytest.approx(truth, rel=1e-12), 0, True)


def test_unknown_features_keep_their_mass_and_cost_no_memory():
    estimate = Monitor([1], "total_variation", 16).update(np.arange(10_000)).estimate()
    assert estimate == (pytest.approx(0.9999), 0, True)


@pytest.mark.parametrize("name", LARGEST)
@pytest.mark.parametrize("reference", [Q, np.full(len(P), 1 / len(P))], ids=["zipf", "uniform"])
def test_the_estimate_meets_the_bound_of_theorem_5(name, reference):
    found = [Monitor(reference, name, 256, seed).update(STREAM).estimate() for seed in range(80)]
    assert_unbiased(found, REFERENCES[name](P, reference), 1.5 * LARGEST[name] / math.sqrt(256))


def test_the_stream_is_p_and_the_reference_q():
    found = [Monitor(Q, lambda u: 1 - u**0.2, 256, seed).update(STREAM).estimate() for seed in range(80)]
    assert_unbiased(found, 1 - (P**0.8 * Q**0.2).sum(), 1.5 / math.sqrt(256))


def test_reset_starts_a_new_window():
    monitor = Monitor(Q, size=64).update(np.arange(5000)).reset().update(STREAM)
    assert monitor.estimate() == Monitor(Q, size=64).update(STREAM).estimate()
    assert monitor.events == len(STREAM)


@pytest.mark.parametrize(
    ("reference", "events"),
    [
        (Counter("aaab"), "abbb"),
        (pd.Series({"b": 0.25, "c": 0, "a": 0.75}), "abbb"),
        (pd.DataFrame({"b": [1], "a": [3]}), "abbb"),
        (Corpus(csr_array([[1, 0, 3]]), features=["b", "c", "a"]), "abbb"),
        ([3, 0, 1], [0, 2, 2, 2]),
        (dok_array(np.array([[3, 0, 1]])), [0, 2, 2, 2]),
    ],
)
def test_each_form_of_reference_is_accepted(reference, events):
    assert Monitor(reference).update(list(events)).estimate().value == pytest.approx(0.1308120359)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Monitor({"a": 1}, "kl"), "unbounded"),
        (lambda: Monitor({"a": 1}, Bregman(np.square, lambda z: 2 * z)), "use a Comparison"),
        (lambda: Monitor({"a": 1, "b": -1}), "'b'.* is -1"),
        (lambda: Monitor({}), "no count above zero"),
        (lambda: Monitor([0, 0]), "no count above zero"),
        (lambda: Monitor([[1, 2], [3, 4]]), "has 2 rows"),
        (lambda: Monitor(pd.Series([1, 2], ["a", "a"])), "'a'.* comes twice"),
        (lambda: Monitor([1, 2]).estimate(), "no events"),
    ],
)
def test_bad_input_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
