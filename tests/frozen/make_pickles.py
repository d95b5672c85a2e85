"""The pickles, joblib dumps and folder of shards that `make.py` freezes.

`tests/test_pickles.py` makes the same objects afresh, and compares what they do with the frozen ones.
"""

import io
import pickle
from pathlib import Path

import joblib
import numpy as np

import infoindex
from infoindex import streams
from infoindex.sklearn import NeighborsTransformer

ROWS = (np.arange(1, 481).reshape(60, 8) ** 3 % 101 + 1).astype(float)
NAMES = [f"item {row}" for row in range(len(ROWS))]
EVENTS = list("the quick brown fox jumps over the lazy dog")


def metadata_for(count: int) -> dict:
    """A column of each kind, all with missing values."""
    kinds = {"site": ["gut", "007", "é"], "year": [2008, 2009], "pH": [6.5, 7.25, -1.0], "treated": [True, False]}
    return {name: ([*values, None] * count)[:count] for name, values in kinds.items()}


def objects() -> dict:
    """One of every public class that can be pickled, and of every value that the public functions return."""
    index = infoindex.Index.build(ROWS, ids=NAMES, method="hnsw", threads=1, metadata=metadata_for(len(ROWS)))
    embedding = infoindex.Embedding(projection="rademacher", dim=16).fit(ROWS)
    sketch, comparison = infoindex.Sketch(size=64), streams.Comparison(size=4096)
    monitor = streams.Monitor(dict.fromkeys(EVENTS, 1), size=4096)
    sketch.update(["a", "b"], [3, 1])
    comparison.update(EVENTS, EVENTS[:20])
    monitor.update(EVENTS)
    return {
        "index": index,
        "embedding": embedding,
        "unfitted_embedding": infoindex.Embedding("chi2"),
        "simplex": infoindex.SimplexReduction(dim=8).fit(ROWS),
        "sketch": sketch,
        "comparison": comparison,
        "monitor": monitor,
        "transformer": NeighborsTransformer(n_neighbors=3).fit(ROWS),
        "corpus": infoindex.read(io.StringIO("1,2\n0,0\n3,4\n"), skip_empty=True),
        "values": (index.search(ROWS[0], 2), index.explain(ROWS[0], NAMES[1], 1), monitor.estimate()),
        "distortion": embedding.distortion(ROWS),
        "functions": (infoindex.divergence, infoindex.pairwise, infoindex.read, infoindex.InputError),
    }


def freeze_objects(folder: Path) -> None:
    (folder / "pickles").mkdir(parents=True)
    made = objects()
    for name, each in made.items():
        (folder / "pickles" / f"{name}.pickle").write_bytes(pickle.dumps(each))
    for name in "index", "embedding", "sketch", "transformer":
        joblib.dump(made[name], folder / "pickles" / f"{name}.joblib")
    corpus = infoindex.Corpus(ROWS, NAMES, metadata=metadata_for(len(ROWS)), feature_labels={1: "täxon"})
    infoindex.Index.build_shards(corpus, folder / "shards", 25, method="hnsw", threads=1)
