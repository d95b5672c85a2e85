import pickle

import numpy as np
import pytest
from stream_cases import REFERENCES

from infoindex import IndexFileError, InputError, Sketch
from infoindex.hdf5 import file
from infoindex.hdf5.contents import Contents

RANDOM = np.random.default_rng(0)
FEATURES = np.arange(3000)
COUNTS = RANDOM.gamma(2, 50, 3000)
OTHERS = {
    "close": 7 * COUNTS * RANDOM.uniform(0.999, 1.001, 3000),
    "far": RANDOM.poisson(RANDOM.gamma(0.3, 9, 3000)),
}


def sketch(counts, *settings):
    return Sketch(*settings).update(FEATURES, counts)


@pytest.mark.parametrize("other", OTHERS.values(), ids=OTHERS)
@pytest.mark.parametrize(("name", "power"), [("js", 1), ("chi2", 1), ("hellinger", 2), ("js_distance", 2)])
def test_the_estimate_meets_the_bound_of_corollary_4_5(name, power, other):
    truth = REFERENCES[name](COUNTS / COUNTS.sum(), other / other.sum())
    found = [sketch(COUNTS, name, 4096, seed).divergence(sketch(other, name, 4096, seed)) for seed in range(100)]
    errors = (np.array(found) / truth) ** power - 1
    assert np.abs(errors).mean() < 0.03
    assert errors.std() < 1.6 / 64 * 1.15  # 100 seeds measure a deviation to within 15%
    assert abs(errors.mean()) < 0.002 + 3 * errors.std() / 10


@pytest.mark.parametrize("scale", [1e-300, 1, 1e250])
def test_raw_counts_are_normalised_at_the_end(scale):
    first = Sketch().update(["a", "b"], [3, 1])
    assert first.divergence(Sketch().update(["b", "a"], [3 * scale, scale])) == pytest.approx(0.1308120359, rel=0.002)
    assert first.divergence(Sketch().update(["a", "b", "c"], [3 * scale, scale, 0])) < 1e-24


def test_order_batches_and_merging_change_nothing():
    merged = Sketch().update(0, COUNTS[0])
    for part in np.array_split(np.random.default_rng(1).permutation(FEATURES[1:]), 5):
        merged.merge(Sketch().update(iter(part.tolist()), COUNTS[part]))
    assert merged.merge(Sketch()).update([], []).divergence(sketch(COUNTS)) < 1e-24
    assert merged.total == pytest.approx(COUNTS.sum())


def test_values_stay_in_range():
    found = [Sketch("js", 64, seed).update(FEATURES, COUNTS) for seed in range(20)]
    values = [one.divergence(Sketch("js", 64, seed).update(-1, 1)) for seed, one in enumerate(found)]
    assert max(values) == np.log(2)


def test_saving_and_pickling_keep_everything(tmp_path):
    original = sketch(COUNTS, "chi2", 1001, 9)
    original.save(tmp_path / "sketch.h5")
    for copy in (Sketch.open(tmp_path / "sketch.h5"), pickle.loads(pickle.dumps(original))):
        assert copy.divergence(original) == 0
        assert copy.update("new", 1e4).divergence(original) > 0.01


def test_saved_sketches_keep_their_meaning(tmp_path):
    """If hashes, frequencies or layout change, old files compare wrongly with new ones: that needs a new version."""
    Sketch("js", 64, 7).update(["oak", 3, "é", -5, "ash", 9], [5, 1, 2, 8, 3, 4]).save(tmp_path / "sketch.h5")
    counters = file.read(tmp_path / "sketch.h5", "sketch").arrays["counters"].view(complex)
    assert counters @ np.arange(1, 33) == pytest.approx(115.20902089 + 13.46583221j, rel=1e-9)


@pytest.mark.parametrize(
    ("change", "counters"),
    [({"size": 128}, 1.0), ({"divergence": "kl"}, 1.0), ({"total": -1}, 1.0), ({"total": 0}, 1.0), ({}, np.nan)],
)
def test_a_damaged_file_is_refused(tmp_path, change, counters):
    settings = {"divergence": "js", "size": 64, "seed": 0, "total": 5.0} | change
    file.write(tmp_path / "sketch.h5", "sketch", Contents(settings, {"counters": np.full(64, counters)}))
    with pytest.raises(IndexFileError, match="damaged"):
        Sketch.open(tmp_path / "sketch.h5")


@pytest.mark.parametrize("action", [Sketch.merge, Sketch.divergence])
@pytest.mark.parametrize("setting", [{"divergence": "chi2"}, {"size": 2048}, {"seed": 1}])
def test_mismatched_sketches_are_refused(action, setting):
    with pytest.raises(InputError, match=f"differ in {next(iter(setting))}"):
        action(Sketch().update(1, 1), Sketch(**setting).update(2, 1))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda one: one.update(["b", "c", "b"], [1, 2, 3]), r"'b' \(position 2\) comes twice.*√a \+ √b"),
        (lambda one: one.update(["b", "c"], [1, np.nan]), "'c'.* is nan"),
        (lambda one: one.update(np.array([4, 5]), [1, -2]), "feature 5 .* is -2"),
        (lambda one: one.update(["b"], [np.inf]), "is inf"),
        (lambda one: one.update(["b"], np.ma.array([1], mask=True)), "is nan"),
        (lambda one: one.update(["b"], ["1"]), "real numbers"),
        (lambda one: one.update(["b", "c"], [1]), "2 features"),
        (lambda one: one.merge(one), "twice"),
        (lambda one: one.divergence([1, 2]), "another Sketch"),
        (lambda one: one.divergence(Sketch()), "no count above zero"),
        (lambda one: Sketch("kl"), "unbounded"),
        (lambda one: Sketch("total_variation"), "must be one of"),
        (lambda one: Sketch(size=2), "size must be"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(attempt, message):
    one = Sketch().update("a", 2)
    with pytest.raises(InputError, match=message):
        attempt(one)
    assert one.total == 2
    assert one.divergence(Sketch().update("a", 2)) == 0
