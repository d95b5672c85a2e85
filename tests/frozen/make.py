"""Writes the frozen files of the current format version, and their answers by brute force.

Run it once for each new version, as `python tests/frozen/make.py`. Files of earlier versions stay as they are.
"""

import json
import sys
from pathlib import Path

import numpy as np

from infoindex import Corpus, Index
from infoindex.hdf5.file import VERSION

HERE = Path(__file__).parent
WIDTH = 12
BUILDS = {
    "scan": {"divergence": "chi2", "method": "scan"},
    "postings": {"divergence": "hellinger", "method": "postings"},
    "hnsw": {"divergence": "js", "method": "hnsw", "projection": "pca", "dim": 16, "map_size": 3},
    "hnsw-kl": {"divergence": "kl", "method": "hnsw", "smoothing": 0.001},
    "hnsw-mahalanobis": {"divergence": "mahalanobis", "projection": "hadamard", "dim": 64, "form": np.eye(WIDTH) + 0.5},
    "hnsw-rademacher": {"divergence": "bhattacharyya", "projection": "rademacher", "dim": 64},
}


def freeze(name: str, options: dict, folder: Path) -> None:
    """The index has a copied row, a removed one and some added later. Postings have named items and features."""
    import naive

    rng, named = np.random.default_rng(0), name == "postings"
    rows, queries = np.split(rng.multinomial(300, rng.dirichlet(np.full(WIDTH, 0.5), 110)), [104])
    rows[1] = rows[0] = queries[0]
    ids = np.array([f"é{row}" if named else 3 * row for row in range(len(rows))])
    features = [f"feature {column}" for column in range(WIDTH)] if named else None
    index = Index.build(Corpus(rows[:100], ids[:100], features), threads=1, **options)
    index.add(rows[100:], ids[100:])
    index.remove(ids[2])
    index.save(folder / f"{name}.h5")
    truth = naive.pairwise(queries, rows, options["divergence"], options.get("smoothing", 0), options.get("form"))
    truth[:, 2] = np.nan
    order, values = naive.nearest(truth, 5)
    answers = {"queries": queries.tolist(), "ids": ids[order].tolist(), "divergences": values.tolist()}
    facts = {"divergence": options["divergence"], "method": name.partition("-")[0], "items": len(rows) - 1}
    (folder / f"{name}.json").write_text(json.dumps(answers | {"info": facts}) + "\n")


def freeze_all(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, options in BUILDS.items():
        freeze(name, options, folder)


if __name__ == "__main__":
    sys.path.insert(0, str(HERE.parent))
    freeze_all(HERE / f"version{VERSION}")
