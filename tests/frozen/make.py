"""Writes the frozen files, pickles and shards of the current format version, with answers by brute force.

Run `python tests/frozen/make.py` whenever the format changes. It replaces the current version's folder, so raise
`VERSION` first if that version has been released. The folders of earlier versions stay as they are.
"""

import json
import shutil
import sys
import tempfile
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
    """The index has a copied row, a removed one and some added later. Postings have named items and features.

    The indexes without a graph also have metadata and feature labels.
    """
    import naive
    from frozen.make_pickles import metadata_for

    rng, named = np.random.default_rng(0), name == "postings"
    rows, queries = np.split(rng.multinomial(300, rng.dirichlet(np.full(WIDTH, 0.5), 110)), [104])
    rows[1] = rows[0] = queries[0]
    ids = np.array([f"é{row}" if named else 3 * row for row in range(len(rows))])
    features = [f"feature {column}" for column in range(WIDTH)] if named else None
    metadata = metadata_for(len(rows)) if name in ("scan", "postings") else {}
    labels = {features[column] if named else column: f"täxon {column}" for column in (1, 7)} if metadata else {}
    first, later = ({key: each[part] for key, each in metadata.items()} for part in (slice(100), slice(100, None)))
    corpus = Corpus(rows[:100], ids[:100], features, metadata=first, feature_labels=labels)
    index = Index.build(corpus, threads=1, **options)
    index.add(rows[100:], ids[100:], metadata=later)
    index.remove(ids[2])
    index.save(folder / f"{name}.h5")
    truth = naive.pairwise(queries, rows, options["divergence"], options.get("smoothing", 0), options.get("form"))
    truth[:, 2] = np.nan
    order, values = naive.nearest(truth, 5)
    answers = {"queries": queries.tolist(), "ids": ids[order].tolist(), "divergences": values.tolist()}
    facts = {"divergence": options["divergence"], "method": name.partition("-")[0], "items": len(rows) - 1}
    kept = {key: values[:2] + values[3:] for key, values in metadata.items()}
    expected = answers | {"info": facts, "metadata": kept, "feature_labels": list(labels.items())}
    (folder / f"{name}.json").write_text(json.dumps(expected) + "\n")


def freeze_all(folder: Path) -> None:
    from frozen.make_pickles import freeze_objects

    with tempfile.TemporaryDirectory() as scratch:  # so that a failure leaves the old files in place
        new = Path(scratch) / folder.name
        freeze_objects(new)
        for name, options in BUILDS.items():
            freeze(name, options, new)
        shutil.rmtree(folder, ignore_errors=True)
        shutil.move(new, folder)


if __name__ == "__main__":
    sys.path.insert(0, str(HERE.parent))
    freeze_all(HERE / f"version{VERSION}")
