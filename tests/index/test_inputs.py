"""Whatever form data, ids and options come in, they mean the same or are refused."""

from fractions import Fraction

import naive
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from infoindex import Corpus, Index, InputError, pairwise
from infoindex.support import checks

COUNTS = np.random.default_rng(0).integers(0, 100, (12, 6)) * (np.arange(72).reshape(12, 6) % 5 > 0)


def read_only(array):
    array.setflags(write=False)
    return array


def repeated_entries(rows):
    """Each entry in two int8 parts whose sum would overflow, out of order, beside stored zeros."""
    row, column = np.tile(np.indices(rows.shape).reshape(2, -1)[:, ::-1], 2)
    return sparse.coo_array((rows[row, column].astype(np.int8), (row, column)), shape=rows.shape)


FORMS = {
    **{
        kind: lambda rows, kind=kind: rows.astype(kind)
        for kind in ("u1", "i2", "u8", "f2", "f4", ">f8", ">i4", "g", "O")
    },
    **{kind: getattr(sparse, kind) for kind in ("csr_matrix", "csc_array", "coo_array", "lil_array", "dok_array")},
    "bsr": sparse.bsr_array,
    "repeated entries": repeated_entries,
    "lists": np.ndarray.tolist,
    "huge integers": lambda rows: [[int(count) * 10**30 for count in row] for row in rows],
    "fractions": lambda rows: [[Fraction(int(count), 7) for count in row] for row in rows],
    "fortran": lambda rows: np.asfortranarray(rows, float),
    "strided": lambda rows: np.repeat(rows.astype(float), 2, axis=1)[:, ::2],
    "read-only": lambda rows: read_only(rows.astype(float)),
    "unaligned": lambda rows: np.frombuffer(b"-" + rows.astype(float).tobytes(), offset=1).reshape(rows.shape),
    "masked": np.ma.array,
    "frame": pd.DataFrame,
    "corpus": Corpus,
    "sums overflow": lambda rows: rows * 1.7e306,
    "float32 sums overflow": lambda rows: rows.astype("f4") * np.float32(2.0**121),
    "subnormal": lambda rows: rows * 5e-324,
    "sparse subnormal": lambda rows: sparse.csr_array(rows * 5e-324),
    "largest long double": lambda rows: rows.astype("g") * (np.finfo("g").max / 128),
    "negative zeros": lambda rows: np.where(rows == 0, -0.0, rows),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["js", "kl"])
def test_any_form_of_the_data_gives_the_same_answers(form, name):
    data, truth = FORMS[form](COUNTS), naive.pairwise(COUNTS, COUNTS, name)
    naive.assert_exact(Index.build(data, name).search(COUNTS, 12), truth, 12, name)
    naive.assert_exact(Index.build(COUNTS, name).search(data, 12), truth, 12, name)


def test_booleans_are_counts():
    np.testing.assert_allclose(pairwise(COUNTS > 0), naive.pairwise(COUNTS > 0, COUNTS > 0))


@pytest.mark.parametrize("name", ["js", "kl", "mahalanobis"])
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_no_array_is_shared_with_the_caller(name, layout, dtype):
    data, ids = layout(COUNTS.astype(dtype)), np.arange(12)
    index = Index.build(data, name, ids)
    before = index.search(data)
    np.testing.assert_array_equal(naive.table(data), COUNTS)
    for array in data, ids, index.ids, index.rows(range(12)).matrix, *index.search(COUNTS):
        (array.data if sparse.issparse(array) else array)[...] = 1
    np.testing.assert_equal(index.search(COUNTS), before)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array, sparse.csc_matrix])
@pytest.mark.parametrize("dtype", ["f4", "f8", "g"])
@pytest.mark.parametrize(
    ("value", "fault"), [(np.nan, "NaN"), (np.inf, "infinite"), (-np.inf, "infinite"), (-1e-30, "negative")]
)
def test_a_bad_entry_is_named(layout, dtype, value, fault):
    rows = COUNTS.astype(dtype)
    rows[7, 4] = value
    with pytest.raises(InputError, match=f"row 7, column 4 is {fault}"):
        Index.build(layout(rows))


def test_a_bad_entry_far_down_is_named_with_its_labels():
    rows = np.ones((400_000, 3), np.int8)
    rows[399_998, 2] = -1
    with pytest.raises(InputError, match=r"row 399998 \(400003\), column 2 \('c'\)"):
        Index.build(Corpus(rows, np.arange(400_000) + 5, np.array(list("abc"))))


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_all_empty_rows_are_counted(layout):
    rows = Corpus(layout(COUNTS * (np.arange(12) % 3 == 0)[:, None]), list("abcdefghijkl"))
    with pytest.raises(InputError, match=r"row 1 \('b'\) is zero.*row 2 \('c'\), row 4 .* and 3 more.*skip_empty"):
        Index.build(rows)


def test_columns_that_a_frame_loses_are_reported():
    frame = pd.DataFrame({"name": ["a", "b"], "oak": [1, 2], "ash": [2, 1], "remark": ["wet", "dry"]})
    with pytest.warns(UserWarning, match="kept as metadata.*remark") as caught:
        assert Index.build(frame).features == ["oak", "ash"]
    assert caught[0].filename == __file__


def out_of_bounds():
    matrix = sparse.csr_array(np.eye(2))
    matrix.indices[1] = 7
    return matrix


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ([[1, 2], [1, 2, 3]], "Row 1 has 3 columns"),
        ([[1, 2], [1, None]], "Row 1, column 1"),
        ([["1", "2"]], "as text"),
        ([[1j, 2]], "real numbers"),
        (np.ones((2, 2, 2)), "shape"),
        (np.ones((2, 0)), "no columns"),
        (np.ones((0, 2)), "no rows"),
        (np.ma.array([[1, 2]], mask=[[0, 1]]), "row 0, column 1"),
        ("counts.csv", "infoindex.read"),
        (None, "Expected an array"),
        (7, "shape"),
        (out_of_bounds(), "malformed"),
        (Corpus([[1, 2]], features=["a"]), "1 names for 2 columns"),
        (Corpus([[1, 2]], features=["a", "a"]), "more than once"),
        (Corpus([[1, 2]], features={"a", "b"}), "no order"),
    ],
)
def test_bad_data(data, words):
    with pytest.raises(InputError, match=words):
        Index.build(data)


@pytest.mark.parametrize(
    "ids",
    [
        [-(2**63), 2**63 - 1, -1],
        np.array([5, 2**63 - 1, 0], np.uint64),
        range(9, 0, -3),
        pd.Index([3, 1, 2]),
        ["", "nul\0", "\ud800 é\n"],
        np.array(["007", "7", "7 "]),
        ("x" * checks.MAX_ID_BYTES, "b", "c"),
    ],
)
def test_ids_come_back_as_given(ids, tmp_path):
    Index.build(np.eye(3), ids=ids).save(tmp_path / "index.h5")
    index = Index.open(tmp_path / "index.h5")
    assert index.search(np.eye(3), 1).ids.ravel().tolist() == index.ids.tolist() == list(ids)
    assert all(each in index for each in ids)
    assert not any(each in index for each in (4, "5", 2**64, 3.0, True, None, [3], b"b"))


@pytest.mark.parametrize(
    ("ids", "words"),
    [
        ([1, 2], "2 ids for 3 rows"),
        ("abc", "1 ids for 3 rows"),
        (["a", "b", "a"], "repeated: 'a'"),
        ([1, "b", 3], "number 1 is 'b'"),
        ([1, 2, 3.0], "number 2 is 3.0"),
        ([1, True, 3], "number 1 is True"),
        ({1, 2, 3}, "no order"),
        ([1, 2, 2**63], "64 bits"),
        (["a", "b", "é" * 40_000], "row 2 has 80,000 bytes; the limit is 65,535"),
    ],
)
def test_bad_ids(ids, words):
    with pytest.raises(InputError, match=words):
        Index.build(np.eye(3), ids=ids)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"divergence": "l2"}, "js, js_distance"),
        ({"method": "tree"}, "auto, hnsw, scan, postings"),
        ({"projection": "svd"}, "gaussian"),
        *(({"recall": recall}, "above 0 and at most 1") for recall in (0, 99, np.nan, "0.9", 10**400)),
        ({"seed": -1}, "seed must be"),
        ({"threads": 0}, "threads must be"),
        ({"dim": 0}, "dim must be"),
        ({"dim": 4, "projection": "none"}, "size of a projection"),
        ({"degree": 10**6}, "degree must be"),
        ({"divergence": "kl", "map_size": 3}, "no feature map"),
        ({"divergence": "mahalanobis", "method": "postings"}, "cannot search by mahalanobis"),
    ],
)
def test_bad_build_options(options, words):
    with pytest.raises(InputError, match=words):
        Index.build(COUNTS, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *(({"k": k}, "k must be an integer from 1 to 2,147,483,646") for k in (0, -1, 2.5, True, None, 2**31)),
        ({"effort": 0}, "effort must be"),
        ({"recall": 1.5}, "at most 1"),
        ({"effort": 10, "exact": True}, "only one"),
        ({"exact": "no"}, "True or False"),
        ({"rerank": 20}, "with effort"),
        ({"threads": 0}, "threads must be"),
        ({"among": [3, 99]}, "not in the index: 99"),
        ({"among": ["3"]}, "ids are integers"),
        ({"among": [True, False]}, "each of the 12 items"),
        ({"among": np.ones(12)}, "among must be"),
    ],
)
def test_bad_search_options(options, words):
    with pytest.raises(InputError, match=words):
        Index.build(COUNTS).search(COUNTS, **options)


@pytest.mark.parametrize("radius", [-1e-9, np.nan, None, "1"])
def test_bad_radius(radius):
    with pytest.raises(InputError, match="radius must be a number from 0"):
        Index.build(COUNTS).within(COUNTS, radius)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("width", [5, 7])
def test_a_wrong_width(layout, width):
    index = Index.build(layout(COUNTS))
    for use in index.search, index.add:
        with pytest.raises(InputError, match=f"{width} columns, but 6"):
            use(layout(np.ones((2, width))))


@pytest.mark.parametrize("method", ["scan", "postings", "hnsw"])
def test_shapes_of_results(method):
    index = Index.build(COUNTS, method=method)
    assert index.search(COUNTS[0], 3).ids.shape == index.search(sparse.coo_array(COUNTS[0]), 3).ids.shape == (3,)
    assert index.search(COUNTS[:1], 3).ids.shape == (1, 3)
    assert index.search(COUNTS[:0], 3).ids.shape == index.search(sparse.csr_array((0, 6)), 3).ids.shape == (0, 3)
    assert index.search(COUNTS, checks.MAX_K, effort=checks.MAX_K).ids.shape == (12, 12)
    assert index.search(np.tile(COUNTS, (3, 1)), among=[]).ids.shape == (36, 0)
    assert index.within(COUNTS[:0], 1) == []
    assert [len(found.ids) for found in index.within(COUNTS[:2], 1, among=[])] == [0, 0]


@pytest.mark.parametrize(
    "among", [[7, 2], {2, 7}, (2, 7, 7), np.uint8([2, 7]), range(2, 8, 5), np.arange(12) % 5 == 2, [False] * 12]
)
def test_forms_of_among(among):
    ids = Index.build(COUNTS).search(COUNTS[7], among=among).ids
    assert ids.tolist() == ([7, 2] if any(among) else [])


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (lambda: Index.build(sparse.coo_array(([1], ([0], [0])), shape=(1, 2**31))), "1 to 2,147,483,647"),
        (lambda: Index.build(np.broadcast_to(1.0, (2**31, 1))), "to 2,147,483,646"),
        (lambda: Index.build(np.broadcast_to(1.0, (2**30, 2**20))), "GB of memory"),
        (lambda: Index.build(np.ones((2, 10**6)), "mahalanobis"), "GB of memory"),
        (lambda: pairwise(np.broadcast_to(1.0, (10**8, 2))), "GB of memory"),
        (lambda: Index.build(np.ones((10**6, 1)), method="scan").search(np.ones((10**6, 1)), 10**6), "GB of memory"),
    ],
)
def test_a_job_past_the_limits_is_refused_at_once(job, words):
    with pytest.raises(InputError, match=words):
        job()
