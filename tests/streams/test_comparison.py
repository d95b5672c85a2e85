import math
import pickle
import tracemalloc

import numpy as np
import pytest
from stream_cases import LARGEST, REFERENCES, assert_unbiased, js, shares, zipf_stream

from infoindex import InputError
from infoindex.streams import Bregman, Comparison
from infoindex.streams.features import FrequentFeatures
from infoindex.streams.keys import all_keys

FIRST, SECOND = zipf_stream(3000, 20_000, 1), zipf_stream(3000, 6000, 2, exponent=0.8)
P, Q = shares(FIRST, SECOND)
DISTINCT = np.count_nonzero(P + Q)
METHODS = ["universe", "entropy"]


def estimates(divergence, size, first=FIRST, second=SECOND, seeds=60, **options):
    return [Comparison(divergence, size, seed, **options).update(first, second).estimate() for seed in range(seeds)]


@pytest.mark.parametrize(("name", "method"), [(name, "universe") for name in REFERENCES] + [("js", "entropy")])
def test_the_answer_is_exact_only_while_the_features_fit(name, method):
    estimate = Comparison(name, DISTINCT, method=method).update(FIRST, SECOND).estimate()
    assert estimate == (pytest.approx(REFERENCES[name](P, Q), rel=1e-12), 0, True)
    assert not Comparison(name, DISTINCT - 1, method=method).update(FIRST, SECOND).estimate().exact


@pytest.mark.parametrize(
    ("name", "value"), [("js", 0.4544543674), ("hellinger", 0.8040190355), ("chi2", 4 / 3), (" Total_Variation", 0.75)]
)
def test_features_that_one_stream_lacks(name, value):
    assert Comparison(name).update(list("aaab"), ["b", "c"]).estimate().value == pytest.approx(value)


def test_close_streams_do_not_cancel():
    first = np.repeat([0, 1], [1_000_000, 1_000_001])
    assert Comparison("js_distance").update(first, 1 - first).estimate().value == pytest.approx(3.535532e-7, rel=1e-6)


@pytest.mark.parametrize("name", LARGEST)
def test_feature_sampling_meets_the_bound_of_theorem_3(name):
    truth, size = REFERENCES[name](P, Q), 1024
    assert_unbiased(estimates(name, size), truth, 6 * math.sqrt(DISTINCT * LARGEST[name] * truth) / size)


@pytest.mark.parametrize("name", ["js_distance", "hellinger"])
def test_the_standard_error_follows_the_square_root(name):
    assert_unbiased(estimates(name, 512), REFERENCES[name](P, Q), 0.02)


@pytest.mark.parametrize(
    ("first", "second"),
    [(FIRST, SECOND), (np.sort(FIRST), SECOND[:300]), (np.arange(20_000), np.arange(10_000, 30_000))],
    ids=["zipf", "sorted and uneven", "no repeats"],
)
def test_the_entropy_method_meets_the_bound_of_theorem_4(first, second):
    found = estimates("js", 512, first, second, seeds=100, method="entropy")
    assert_unbiased(found, js(*shares(first, second)), 2 / math.sqrt(512))


def test_entropy_estimates_allow_the_streams_to_take_turns():
    def taking_turns(seed):
        comparison = Comparison("js", 256, seed, method="entropy")
        for first, second in zip(np.split(FIRST, 10), np.split(SECOND, 10), strict=True):
            comparison.update(first, second)
        return comparison.estimate()

    assert_unbiased([taking_turns(seed) for seed in range(100)], js(P, Q), 2 / math.sqrt(256))


@pytest.mark.parametrize("power", [1.5, 2, 3])
def test_bregman_divergences_meet_the_bound_of_theorem_7(power):
    bregman = Bregman(lambda z: z**power, lambda z: power * z ** (power - 1))
    truth = (P**power + (power - 1) * Q**power - power * P * Q ** (power - 1)).sum()
    assert Comparison(bregman).update(FIRST, SECOND).estimate().value == pytest.approx(truth)
    error = np.mean([abs(estimate.value - truth) for estimate in estimates(bregman, 512, seeds=20)])
    grid = np.linspace(0, 1 - 3 / 512, 100)
    assert error < 12 * (bregman.derivative(grid + 3 / 512) - bregman.derivative(grid)).max()
    assert error < 0.05 * truth


@pytest.mark.parametrize(
    ("f", "truth"),
    [
        (lambda u: (u * np.log(u) - (1 + u) * np.log((1 + u) / 2)) / 2, js(P, Q)),
        (lambda u: np.maximum(u - 1, 0), REFERENCES["total_variation"](P, Q)),
        (lambda u: 1 - u**0.2, 1 - (P**0.8 * Q**0.2).sum()),
    ],
    ids=["js", "a kink at 1", "asymmetric and steep"],
)
def test_any_bounded_f_divergence_is_accepted(f, truth):
    assert Comparison(f).update(FIRST, SECOND).estimate().value == pytest.approx(truth, rel=1e-9)
    assert_unbiased(estimates(f, 512), truth, 0.1 * truth)


def test_every_count_lies_within_the_bounds_of_misra_gries():
    frequent, size = FrequentFeatures(96), 96
    for stream, events in enumerate((FIRST, SECOND)):
        frequent.update(all_keys(events, 0), stream)
    rows = frequent.table.find(all_keys(np.arange(len(P)), 0))
    truth = np.array([np.bincount(events, minlength=len(P)) for events in (FIRST, SECOND)])
    least, most = (np.where(rows >= 0, bound[:, rows], 0) for bound in frequent.bounds())
    assert (least <= truth).all()
    assert (truth <= most)[:, rows >= 0].all()
    assert (np.maximum(most, truth) - least <= 3 / size * truth.sum(axis=1, keepdims=True)).all()


def test_equal_streams_give_zero_however_small_the_memory():
    assert Comparison("js", 16).update(FIRST, FIRST[::-1]).estimate() == (0, 0, False)


@pytest.mark.parametrize("method", METHODS)
def test_batches_and_pickling_change_nothing(method):
    whole = Comparison("js", 128, method=method).update(FIRST, SECOND)
    parts = Comparison("js", 128, method=method).update(iter(np.array_split(FIRST[:9000], 7)))
    parts = pickle.loads(pickle.dumps(parts)).update(map(int, FIRST[9000:]), [SECOND[:5].tolist(), SECOND[5:]])
    assert parts.estimate() == whole.estimate()
    assert parts.events == (20_000, 6000)


@pytest.mark.parametrize("method", METHODS)
def test_memory_is_bounded(method):
    comparison = Comparison("js", 4096, method=method).update(FIRST, SECOND)
    tracemalloc.start()
    comparison.update(np.arange(start, start + 10_000) for start in range(0, 1_000_000, 10_000))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1_000_000  # the keys alone would take eight times that


@pytest.mark.parametrize(
    "divergence",
    ["kl", "Reverse_KL", "bhattacharyya", lambda u: -np.log(u), lambda u: u * np.log(u), lambda u: u * u - 1],
)
def test_unbounded_divergences_are_refused(divergence):
    with pytest.raises(InputError, match="unbounded: one event"):
        Comparison(divergence)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Bregman(lambda z: z * np.log(z), lambda z: np.log(z) + 1), "unbounded"),
        (lambda: Bregman(np.square, lambda z: z), "not its derivative"),
        (lambda: Bregman(np.sin, np.cos), "not convex"),
        (lambda: Comparison(lambda u: np.sqrt(u) - 1), "convex f"),
        (lambda: Comparison(np.abs), r"f\(1\) = 0"),
        (lambda: Comparison(math.sqrt), "NumPy array"),
        (lambda: Comparison("cosine"), "total_variation"),
        (lambda: Comparison("chi2", method="entropy"), "not chi2"),
        (lambda: Comparison(size=0), "size must be"),
        (lambda: Comparison().update([1]).estimate(), "second stream has no events"),
    ],
)
def test_bad_settings_are_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
