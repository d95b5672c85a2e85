"""Pickles, joblib dumps and shards that a release wrote still load, and do what freshly made ones do."""

import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import joblib
import naive
import numpy as np
import pytest
from frozen.make_pickles import EVENTS, NAMES, ROWS, metadata_for, objects

from infoindex import Index, Sketch

FROZEN = Path(__file__).parent / "frozen"


def use_sketch(sketch):
    other = Sketch(size=64)
    other.update(["a", "c"], [1, 1])
    sketch = pickle.loads(pickle.dumps(sketch))
    sketch.update(["d"], [2])
    return sketch.divergence(other)


def use_estimator(estimator):
    estimator = pickle.loads(pickle.dumps(estimator))
    estimator.update(EVENTS[:9])
    return estimator.estimate()


USES = {
    "index": lambda index: index.search(ROWS[:9], 3, effort=40).divergences,
    "embedding": lambda embedding: embedding.transform(ROWS),
    "unfitted_embedding": lambda embedding: embedding.fit_transform(ROWS),
    "simplex": lambda reduction: reduction.transform(ROWS),
    "sketch": use_sketch,
    "comparison": use_estimator,
    "monitor": use_estimator,
    "transformer": lambda transformer: transformer.transform(ROWS).toarray(),
    "corpus": lambda corpus: Index.build(corpus).search([3, 4]).ids,
    "values": lambda values: [*values[0].divergences, values[1][0].contribution, values[2].value],
    "distortion": tuple,
    "functions": lambda functions: functions[0]([3, 1], [1, 3]) + functions[1](ROWS[:3]),
}


@pytest.fixture(scope="module")
def fresh():
    return objects()


@pytest.mark.parametrize("path", sorted(FROZEN.glob("*/pickles/*")), ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_a_frozen_pickle_does_what_a_fresh_object_does(path, fresh):
    loaded = joblib.load(path) if path.suffix == ".joblib" else pickle.loads(path.read_bytes())
    assert type(loaded) is type(fresh[path.stem])
    use = USES[path.stem]
    np.testing.assert_allclose(use(loaded), use(fresh[path.stem]), rtol=1e-4, atol=1e-6)


def test_a_pickle_that_names_a_moved_module_loads_before_infoindex_is_imported():
    program = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).ids)"
    path = FROZEN / "version1" / "pickles" / "corpus.pickle"
    assert subprocess.check_output([sys.executable, "-c", program, path], text=True) == "[0, 2]\n"


@pytest.mark.parametrize("folder", sorted(FROZEN.glob("*/shards")), ids=lambda folder: folder.parent.name)
def test_a_frozen_folder_of_shards_answers_and_changes(folder, tmp_path):
    index = Index.open(shutil.copytree(folder, tmp_path / "shards"))
    assert index.ids.tolist() == NAMES
    has_metadata = folder.parent.name != "version1"
    assert index.metadata == (metadata_for(len(NAMES)) if has_metadata else {})
    assert index.feature_labels == ({1: "täxon"} if has_metadata else {})
    truth = naive.nearest(naive.pairwise(ROWS[:9], ROWS), 3)[1]
    np.testing.assert_allclose(index.search(ROWS[:9], 3, effort=40).divergences, truth, rtol=1e-5, atol=1e-9)
    index.remove(NAMES[0])
    index.add(ROWS[0], ["new"])
    assert Index.open(tmp_path / "shards").search(ROWS[0], 1).ids.tolist() == ["new"]
