"""Runs the kernels, for test_platforms.py to compare between processes that compile them differently.

As a script, it takes a folder of files from `write`, and leaves its own answers there. Each layout and type of rows
compiles the same source again, so the float64 ones are left to the main process.
"""

import pickle
import sys
from pathlib import Path
from unittest import mock

import corpora
import numpy as np

import infoindex
from infoindex import Index
from infoindex.search.tuning import code_choices, planner

FROZEN = Path(__file__).parent / "frozen"
DENSE, WIDE, SPARSE = corpora.topics(1003, 37), corpora.topics(1003, 101), corpora.words(1003, 301)


def _of_four_bits(*arguments):
    return [family for family in code_choices.candidates(*arguments) if family[0][1]().quantiser.max_level == 15]


def write(folder):
    Index.build(DENSE[40:], projection="none", map_size=2).save(folder / "bytes.h5")
    with mock.patch.object(planner, "candidates", _of_four_bits):
        Index.build(WIDE[40:], "hellinger", projection="pca").save(folder / "nibbles.h5")
    Index.build(SPARSE[40:], "chi2", projection="pca", dim=70).save(folder / "sparse.h5")


def searches(path, queries):
    index = Index.open(path)
    return {
        f"{path.stem}, {name}": index.search(some, 7, threads=1, **options)
        for name, some, options in (
            ("tiles", queries[:39], {"exact": True}),
            ("rows", queries[:1], {"exact": True}),
            ("walk", queries[:39], {"effort": 7, "rerank": 7}),
            ("filtered walk", queries[:39], {"effort": 60, "among": index.ids % 3 > 0}),
            ("direct", queries[:2], {"among": index.ids[-9:]}),
        )
    }


def answers(folder, everything):
    """The kernels that differ by CPU, or `everything`."""
    found = searches(folder / "bytes.h5", DENSE) | searches(folder / "nibbles.h5", WIDE)
    return found | searches(folder / "sparse.h5", SPARSE) if everything else found


def builds_and_changes():
    for rows, projections in (DENSE, ["pca", "hadamard", "sparse"]), (SPARSE, ["pca", "hadamard", "gaussian"]):
        for projection, count in zip(projections, (200, 1, 33), strict=True):
            index = Index.build(rows[np.arange(count) % 150], projection=projection, dim=9, map_size=3, threads=1)
            index.add(rows[-3:])
            index.remove(range(0, count, 7))
            index = pickle.loads(pickle.dumps(index))
            assert index.knn_graph(999, effort=9).ids.shape == (len(index), len(index) - 1)
            assert len(index.within(rows[:1], 1)[0].ids) == len(index)
    assert Index.build(DENSE[:99], projection="pca", map_size=1).search(DENSE[5], 1, effort=20).ids == 5
    index = Index.build(infoindex.Corpus(DENSE[:9, :2], features=["a", "b"]))
    query = infoindex.Corpus(DENSE[:1, :2], features=["b", "c"])
    assert np.isclose(sum(part.contribution for part in index.explain(query, 0)), index.search(query, among=0)[1])


def matrices():
    """Rows of both kinds of features, in tiles of uneven sizes, with a duplicate to compute again."""
    rows = np.hstack((DENSE[:, :9], SPARSE.toarray()))[np.arange(259) % 258]
    values, wanted = infoindex.pairwise(rows, condensed=True), infoindex.pairwise(rows[:1], rows[1:])[0]
    np.testing.assert_allclose(values[:258], wanted, rtol=1e-11)


def forgeries():
    import forgery

    for name in "hnsw", "hnsw-rademacher", "postings":
        for label, contents in forgery.forgeries(max(FROZEN.glob(f"*/{name}.h5"))):
            forgery.is_refused(label, contents, verify=False)


def bounds_are_checked():
    from infoindex.data.normalise import scale_dense

    room = np.empty((2, 2), np.float32)
    try:
        scale_dense(np.ones((2, 2)), room[:1])
    except IndexError:
        return True
    return False


if __name__ == "__main__":
    from infoindex.jit.cpu import INSTRUCTIONS

    folder, everything = Path(sys.argv[1]), bounds_are_checked()
    found = answers(folder, everything)
    assert "hnswlib" not in sys.modules, "Opening or searching imported hnswlib."
    if everything:
        builds_and_changes()
        matrices()
        forgeries()
    (folder / f"{INSTRUCTIONS}.pickle").write_bytes(pickle.dumps(found))
