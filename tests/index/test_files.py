"""What an index keeps when it is saved, and what it makes of old files and forged ones."""

import json
import pickle
from pathlib import Path

import corpora
import forgery
import h5py
import naive
import numpy as np
import pytest
from scipy.sparse import csr_array

from infoindex import Corpus, Index, IndexFileError
from infoindex.hdf5 import file

FROZEN = Path(__file__).parents[1] / "frozen"
CURRENT = FROZEN / f"version{file.VERSION}"
ROWS = corpora.topics(220, 12)


@pytest.mark.parametrize("layout", [np.array, csr_array])
@pytest.mark.parametrize(
    "options",
    [
        {"divergence": "chi2", "projection": "sparse", "dim": 40, "map_size": 3, "degree": 40, "seed": 7},
        {"divergence": "js_distance", "method": "postings", "recall": 0.9},
        {"divergence": "reverse_kl", "method": "hnsw", "smoothing": 0.01, "build_effort": 20},
        {"divergence": "mahalanobis", "method": "scan", "form": np.eye(12) + 1},
    ],
    ids=lambda options: options["divergence"],
)
def test_settings_ids_and_values_are_kept(options, layout, tmp_path):
    names, counting = [f"n{i}" for i in range(220)], {"kind": "words", "version": 1}
    index = Index.build(Corpus(layout(ROWS[:200]), names[:200], names[:12], counting), threads=1, **options)
    index.save(tmp_path / "index.h5")
    copies = [Index.open(tmp_path / "index.h5", verify=verify) for verify in (True, False)]
    copies += [pickle.loads(pickle.dumps(each, protocol)) for each, protocol in ((index, 4), (copies[0], 5))]
    facts = index.info()
    assert {name: facts[name] for name in options if name in facts}.items() <= options.items()
    for each in copies:
        assert (each.info(), each.features, each.counting) == (json.loads(json.dumps(facts)), names[:12], counting)
        for search in {}, {"effort": 10}:
            np.testing.assert_equal(each.search(ROWS, **search), index.search(ROWS, **search))
    for each in index, copies[0]:  # a rebuild shows the settings that nothing reports
        each.remove(names[:100], threads=1)
    np.testing.assert_equal(copies[0].__getstate__().arrays, index.__getstate__().arrays)


@pytest.mark.parametrize("method", ["scan", "postings", "hnsw"])
def test_removed_rows_and_ids_are_not_in_the_file(method, tmp_path):
    index, path = Index.build(ROWS, ids=[f"patient {i};" for i in range(220)], method=method), tmp_path / "index.h5"
    secrets = [b"patient 7;", naive.shares(ROWS[7]).astype("f4").tobytes()]
    index.save(path)
    assert all(secret in path.read_bytes() for secret in secrets)
    index = Index.open(path)
    index.remove("patient 7;")
    index.save(path)
    assert not any(secret in path.read_bytes() for secret in secrets)


def test_an_open_index_outlives_its_file_and_never_writes_to_it(tmp_path):
    path = tmp_path / "index.h5"
    Index.build(ROWS, method="hnsw").save(path)
    index, saved = Index.open(path), path.read_bytes()
    index.add(ROWS[:3])
    index.remove([0, 1])
    assert path.read_bytes() == saved
    before = index.search(ROWS, effort=20)
    Index.build([[1]]).save(path)
    np.testing.assert_equal(index.search(ROWS, effort=20), before)


@pytest.mark.parametrize("path", sorted(FROZEN.glob("*/*.h5")), ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_frozen_file_gives_its_answers(path):
    index, expected = Index.open(path), json.loads(path.with_suffix(".json").read_text())
    assert expected["info"].items() <= index.info().items()
    assert {name: index.metadata.column(name).tolist() for name in index.metadata} == expected.get("metadata", {})
    assert index.feature_labels == dict(expected.get("feature_labels", []))
    for options in {"exact": True}, {"effort": 15}:
        ids, values = index.search(expected["queries"], 5, **options)
        assert ids.tolist() == expected["ids"]
        np.testing.assert_allclose(values, expected["divergences"], rtol=1e-5, atol=1e-9)
    index.add(expected["queries"][-1], ["new" if index.features else -1])
    assert index.search(expected["queries"][-1], 1).ids.tolist() in (["new"], [-1])


@pytest.mark.parametrize("version", range(1, file.VERSION + 1))
def test_every_version_has_frozen_files_of_its_own(version):
    folder = FROZEN / f"version{version}"
    for name in "scan", "postings", "hnsw", "shards/manifest":
        with h5py.File(folder / f"{name}.h5") as opened:
            assert opened.attrs["version"] == version


def test_an_index_of_version_1_takes_metadata(tmp_path):
    index = Index.open(FROZEN / "version1" / "scan.h5")
    index.add(ROWS[0], [-1], metadata={"site": ["gut"]})
    index.save(tmp_path / "index.h5")
    assert Index.open(tmp_path / "index.h5").search(ROWS[5], where={"site": "gut"}).ids.tolist() == [-1]


def test_a_file_holds_only_plain_numbers():
    with h5py.File(CURRENT / "postings.h5") as opened:
        kinds = set()
        opened.visititems(lambda _, each: kinds.add(each.dtype.kind) if isinstance(each, h5py.Dataset) else None)
    assert kinds == set("iuf")


@pytest.mark.parametrize(
    ("name", "array", "place", "value"),
    [
        ("hnsw", "graph/links", (5, 0), 103),
        ("hnsw", "graph/links", (5, 0), 1),
        ("hnsw", "graph/entries", 0, 103),
        ("hnsw", "graph/entries", 0, -1),
        ("hnsw", "graph/twins", 1, 0),
        ("hnsw", "graph/twins", 1, 103),
        ("hnsw", "graph/hashes", 0, 103),
        ("hnsw", "graph/upper_links", (0, 0), 64),
        ("hnsw", "graph/upper_starts", 1, 63),
        ("hnsw", "recall/table", (0, 1), 0),
        ("scan", "rows/dense", (3, 3), np.nan),
        ("scan", "ids/numbers", 1, 0),
        ("postings", "rows/starts", -1, 10**9),
        ("postings", "rows/starts", 1, 0),
        ("postings", "rows/columns", -1, 12),
        ("postings", "rows/columns", 0, -1),
        ("postings", "rows/columns", 0, 11),
        ("postings", "ids/starts", 1, -5),
        ("postings", "ids/bytes", 0, 255),
    ],
)
def test_a_forged_file_with_valid_checksums_is_refused(name, array, place, value, tmp_path):
    contents = file.read(CURRENT / f"{name}.h5", "index")
    contents.arrays[f"segments/0/{array}"][place] = value
    file.write(tmp_path / "forged.h5", "index", contents)
    with pytest.raises(IndexFileError, match="damaged"):
        Index.open(tmp_path / "forged.h5")


@pytest.mark.parametrize("method", ["scan", "postings", "hnsw"])
@pytest.mark.parametrize("name", ["js", "kl"])
@pytest.mark.parametrize("value", [np.nan, np.inf, -1])
def test_unverified_rows_that_defeat_every_bound_still_fill_a_result(method, name, value):
    contents = Index.build(corpora.topics(900, 12), name, method=method, threads=1).__getstate__()
    contents.arrays[f"segments/0/rows/{'values' if method == 'postings' else 'dense'}"][3:] = value
    assert forgery.is_refused("rows", contents, verify=True)
    assert not forgery.is_refused("rows", contents, verify=False)


@pytest.mark.parametrize("path", sorted(CURRENT.glob("*.h5")), ids=lambda path: path.stem)
def test_any_forgery_is_refused_or_harmless(path):
    refused = [forgery.is_refused(label, contents, verify=False) for label, contents in forgery.forgeries(path)]
    assert 0 < sum(refused) < len(refused)
