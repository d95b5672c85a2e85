"""Metadata and feature labels stay with their items through every change, and filter every kind of search."""

import pickle
import subprocess
import sys

import corpora
import naive
import numpy as np
import pytest

from infoindex import Corpus, Index, IndexFileError, InputError, Range
from infoindex.data.metadata import storage
from infoindex.hdf5 import file
from infoindex.segments.filters import eligible

ROWS, QUERIES = np.split(corpora.topics(305, 12), [300])
IDS = [f"s{row}" for row in range(300)]
COLUMNS = {
    "site": [("gut", "skin", "007", None)[row % 4] for row in range(300)],
    "year": [None if row % 7 == 0 else 2005 + row % 6 for row in range(300)],
    "pH": [row / 40 for row in range(300)],
    "treated": [(True, False, None)[row % 3] for row in range(300)],
}
FILTERS = [
    ({"site": "gut"}, lambda site, year, ph, treated: site == "gut"),
    (
        {"site": ["007", "skin"], "treated": False},
        lambda site, year, ph, treated: site in ("007", "skin") and treated is False,
    ),
    ({"year": Range(2009, None)}, lambda site, year, ph, treated: year in (2009, 2010)),
    (
        {"year": [2005, Range(2010, 2020)], "pH": Range(1, 6.5)},
        lambda _, y, ph, __: y in (2005, 2010) and 1 <= ph <= 6.5,
    ),
    ({"year": Range()}, lambda site, year, ph, treated: year is not None),
]


def part(rows):
    return {name: values[rows] for name, values in COLUMNS.items()}


def as_lists(metadata):
    return {name: metadata.column(name).tolist() for name in metadata}


@pytest.fixture(scope="module", params=["scan", "postings", "hnsw"])
def index(request):
    """Rows 0 to 9 have been removed, and the last ten were added later."""
    index = Index.build(ROWS[:290], ids=IDS[:290], metadata=part(slice(290)), method=request.param, threads=1)
    index.add(ROWS[290:], IDS[290:], metadata=part(slice(290, None)))
    index.remove(IDS[:10])
    return index


@pytest.mark.parametrize(("where", "rule"), FILTERS)
@pytest.mark.parametrize("among", [None, IDS[100:]], ids=["alone", "among"])
def test_every_search_finds_what_brute_force_finds_among_the_matching_items(index, where, rule, among):
    passes = [rule(*values) for values in zip(*COLUMNS.values(), strict=True)]
    rows = np.flatnonzero(passes & (np.arange(300) >= (100 if among else 10)))
    names, truth = np.array(IDS)[rows], naive.pairwise(QUERIES, ROWS[rows])
    for options in {"exact": True}, {"effort": 300}:
        found = index.search(QUERIES, 4, where=where, among=among, **options)
        assert found.ids.tolist() == names[np.argsort(truth)[:, :4]].tolist()
    radius = np.sort(truth[0])[5:7].mean()
    assert index.within(QUERIES[0], radius, where=where, among=among).ids.tolist() == [*names[np.argsort(truth[0])[:6]]]
    between = naive.pairwise(ROWS, ROWS[rows])
    between[rows, np.arange(len(rows))] = np.inf
    graph = index.knn_graph(2, where=where, among=among, exact=True)
    assert graph.ids.tolist() == names[np.argsort(between[10:])[:, :2]].tolist()


def test_metadata_survives_removal_saving_and_pickling(index, tmp_path):
    assert as_lists(index.metadata) == part(slice(10, None))
    copy = pickle.loads(pickle.dumps(index))
    copy.save(tmp_path / "index.h5")
    for each in index, copy, Index.open(tmp_path / "index.h5"):
        assert as_lists(each.metadata) == part(slice(10, None))
        assert each.metadata_of(["s299", "s10", "s299"])["pH"].tolist() == [7.475, 0.25, 7.475]
        assert each.rows(["s14"]).metadata["site"].tolist() == ["007"]
        assert each.info()["metadata"] == list(COLUMNS)


def test_metadata_follows_many_small_changes():
    index, rng = Index.build(ROWS[:40], metadata={"row": range(40)}), np.random.default_rng(0)
    for row in range(40, 100):
        index.add(ROWS[row], metadata={"row": [row], "late": ["yes"]})
        index.remove(rng.choice(index.ids))
        assert index.metadata["row"].tolist() == index.ids.tolist()
    assert index.metadata["late"].tolist() == ["yes" if id >= 40 else None for id in index.ids]


def test_a_removed_items_values_are_not_in_the_file(tmp_path):
    index = Index.build(ROWS[:20], metadata={"patient": [f"name {row};" for row in range(20)]})
    index.remove(7)
    index.save(tmp_path / "index.h5")
    assert [name in (tmp_path / "index.h5").read_bytes() for name in (b"name 7;", b"name 8;")] == [False, True]


def test_opening_and_searching_load_only_the_columns_that_are_used(tmp_path, monkeypatch):
    Index.build(ROWS, metadata=COLUMNS).save(tmp_path / "index.h5")
    loaded, restore = [], storage._restore
    monkeypatch.setattr(storage, "_restore", lambda *each: loaded.append(each[0].settings["name"]) or restore(*each))
    index = Index.open(tmp_path / "index.h5")
    index.search(QUERIES), index.info(), index.rows([1])
    assert loaded == []
    index.search(QUERIES, where={"year": 2009})
    assert loaded == ["year"]


@pytest.mark.parametrize("change", [{"distinct": 2}, {"bytes": 1}, {"kind": "real"}, {"name": "year"}, {"numeric": 1}])
def test_a_wrongly_listed_column_is_called_damaged(change, tmp_path):
    contents = Index.build(ROWS, metadata=COLUMNS).__getstate__()
    contents.settings["segments"]["0"]["metadata"]["columns"][0].update(change)
    file.write(tmp_path / "index.h5", "index", contents)
    with pytest.raises(IndexFileError, match="damaged"):
        dict(Index.open(tmp_path / "index.h5").metadata)


def test_a_failed_addition_changes_nothing():
    index = Index.build(ROWS[:2], metadata={"site": ["gut", "skin"]})
    with pytest.raises(InputError, match="has 1 values, but there are 2 rows"):
        index.add(ROWS[2:4], metadata={"site": ["gut"]})
    assert (len(index), as_lists(index.metadata)) == (2, {"site": ["gut", "skin"]})


def test_text_that_joins_a_column_of_numbers_gets_a_warning():
    index = Index.build(ROWS[:2], metadata={"age": [61, 47]})
    with pytest.warns(UserWarning, match="'age' held integer values.*'adult'"):
        index.add(ROWS[2], metadata={"age": ["adult"]})
    assert index.metadata["age"].tolist() == ["61", "47", "adult"]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"Site": "gut"}, "no metadata column 'Site'. Did you mean 'site'?"),
        ({"site": "gutt"}, "No item has 'gutt' in the column 'site'. Did you mean 'gut'?"),
        ({"site": 7}, "No item has 7"),
        ({"year": 2011}, "Did you mean 2010?"),
        ({"treated": 1}, "No item has 1"),
        ({"year": Range(2010, 2005)}, "Swap its bounds"),
        ({"year": Range("soon")}, "holds numbers"),
        ({"site": Range(5, None)}, "holds text"),
        ({"year": lambda year: True}, "must be a value"),
        ("year > 2008", "must be a dict"),
    ],
)
def test_a_wrong_filter_is_explained(where, message):
    with pytest.raises(InputError) as caught:
        Index.build(ROWS, metadata=COLUMNS).search(QUERIES, where=where)
    assert message in str(caught.value)


@pytest.mark.parametrize("condition", [None, float("nan"), [], Range(3000, None)])
def test_a_missing_value_matches_nothing(condition):
    assert Index.build(ROWS, metadata=COLUMNS).search(QUERIES, where={"year": condition}).ids.shape == (5, 0)


AMONG = {
    "list": lambda: IDS[:50],
    "tuple": lambda: tuple(IDS[:50]),
    "set": lambda: set(IDS[:50]),
    "objects": lambda: np.array(IDS[:50], object),
    "strings": lambda: np.array(IDS[:50]),
    "mask": lambda: np.arange(300) < 50,
    "booleans": lambda: [row < 50 for row in range(300)],
}


@pytest.mark.parametrize("among", AMONG.values(), ids=AMONG)
def test_a_repeated_filter_gets_the_same_mask(among):
    state = Index.build(ROWS, ids=IDS, metadata=COLUMNS)._snapshot
    assert eligible(state, among(), None).tolist() == [row < 50 for row in range(300)]
    for given in (among, dict), (lambda: None, lambda: {"site": ["gut"]}), (among, lambda: {"year": Range(2008)}):
        first, second = (eligible(state, given[0](), given[1]()) for _ in range(2))
        assert first is second
        assert not first.flags.writeable


@pytest.mark.parametrize("kind", ["list", "objects", "strings", "mask"])
def test_a_filter_that_is_changed_in_place_is_a_new_filter(kind):
    index, among = Index.build(ROWS, ids=IDS), AMONG[kind]()
    assert index.search(ROWS[7], 1, among=among).ids == ["s7"]
    among[7] = among[-1]
    assert index.search(ROWS[7], 1, among=among).ids != ["s7"]


def test_labels_are_shown_but_features_are_matched_by_name(tmp_path):
    index = Index.build(Corpus(np.array([[1, 1, 0]]), None, ["a", "b", "c"]), "chi2", feature_labels=["X", "X", None])
    index.add(Corpus(np.array([[1, 5]]), None, ["a", "d"]), feature_labels={"a": "Y", "d": "Z"})
    index.save(tmp_path / "index.h5")
    query = Corpus(np.array([[3, 1]]), None, ["new", "b"], feature_labels={"new": "Z"})
    for each in Index.open(tmp_path / "index.h5"), pickle.loads(pickle.dumps(index)):
        assert each.feature_labels == {"a": "Y", "b": "X", "d": "Z"}
        terms = [(term.feature, term.label, round(term.contribution, 4)) for term in each.explain(query, 0)]
        assert terms == [("new", "Z", 0.75), ("a", "Y", 0.5), ("b", "X", 0.0833)]


SMALL_JOB = """
import sys, infoindex
index = infoindex.Index.build([[1, 2], [2, 1], [1, 3]], metadata={"site": ["a", "b", "a"]}, feature_labels=["x", "y"])
assert index.search([2, 1], where={"site": "a"}).ids.tolist() == [0, 2]
assert index.predict(None, "site").labels.tolist() == ["a", "a", "a"]
sys.exit(", ".join({"numba", "pandas"} & set(sys.modules)) or 0)
"""


def test_a_small_job_with_metadata_imports_neither_numba_nor_pandas():
    done = subprocess.run([sys.executable, "-c", SMALL_JOB], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
