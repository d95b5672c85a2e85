import anndata
import numpy as np
import pandas
import polars
import pyarrow
import pytest
from scipy import sparse

from infoindex import InputError
from infoindex.data.conversion import as_corpus
from infoindex.data.frames import from_frame

COLUMNS = {"site": ["007", "b"], "oak": [1, 0], "ash": [0.5, 2.0]}
EXPECTED = (["007", "b"], ["oak", "ash"], [[1, 0.5], [0, 2]])
INDEXED = pandas.DataFrame(COLUMNS).set_index("site")
MAKERS = [pandas.DataFrame, polars.DataFrame, polars.LazyFrame, pyarrow.table]


@pytest.mark.parametrize("make", MAKERS)
def test_a_text_column_names_the_items_and_others_are_told(make, seen):
    corpus = from_frame(make({"weather": ["wet", None], **COLUMNS}))
    assert seen(corpus) == EXPECTED
    assert "'weather'" in corpus.notes[0]


@pytest.mark.parametrize("make", MAKERS)
def test_integer_ids_and_long_tables(make, seen):
    assert seen(from_frame(make({"doc_id": [7, 3], "a": [1, 2], "b": [3, 4]}))) == (
        [7, 3],
        ["a", "b"],
        [[1, 3], [2, 4]],
    )
    long = {"site": ["007", "007", "b"], "tree": ["oak", "ash", "ash"], "n": [1.0, 0.5, 2.0]}
    assert seen(from_frame(make(long))) == EXPECTED


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({**COLUMNS, "elm": ["3", "oops"]}, "'elm' holds numbers, but row 1 is 'oops'"),
        ({"elm": ["3", "oops"], "oak": [1, 2], "ash": [1, 2]}, "'elm' holds numbers, but"),
        ({**COLUMNS, "elm": ["3", "4"]}, "numbers as text"),
        ({**COLUMNS, "site": ["a", None]}, "Row 1 has no name"),
        ({"site": ["a"]}, "No column holds numbers"),
    ],
)
def test_no_column_of_counts_is_dropped_silently(make, columns, message):
    with pytest.raises(InputError, match=message):
        from_frame(make(columns))


@pytest.mark.parametrize(
    "frame",
    [
        INDEXED,
        INDEXED.astype(object),
        INDEXED.convert_dtypes(),
        INDEXED.convert_dtypes(dtype_backend="pyarrow"),
        pandas.DataFrame(COLUMNS).astype({"site": "category"}),
        pandas.DataFrame(COLUMNS, index=[5, 2]),
        pyarrow.Table.from_pandas(INDEXED),
    ],
)
def test_kinds_of_pandas_frames(frame, seen):
    assert seen(from_frame(frame)) == EXPECTED


def test_sparse_frames_and_anndata_stay_sparse(seen):
    cells = anndata.AnnData(sparse.csr_matrix(INDEXED.to_numpy()), INDEXED[[]], INDEXED.T[[]])
    for data in (INDEXED.astype(pandas.SparseDtype(float, 0)), cells, cells[[0, 1]]):
        assert sparse.issparse(from_frame(data).matrix)
        assert seen(from_frame(data)) == EXPECTED


def test_backed_anndata(tmp_path, seen):
    anndata.AnnData(sparse.csr_matrix(INDEXED.to_numpy()), INDEXED[[]], INDEXED.T[[]]).write_h5ad(tmp_path / "a.h5ad")
    assert seen(from_frame(anndata.read_h5ad(tmp_path / "a.h5ad", backed="r"))) == EXPECTED


def test_default_labels_are_no_names_but_filtered_row_numbers_are(seen):
    for frame in (pandas.DataFrame(np.eye(2)), polars.DataFrame(np.eye(2))):
        assert seen(from_frame(frame)) == (None, None, [[1, 0], [0, 1]])
    assert from_frame(pandas.DataFrame(np.eye(3))[1:]).ids == [1, 2]


def test_a_series_is_one_row(seen):
    corpus, single = as_corpus(INDEXED.loc["b"])
    assert single and seen(corpus) == (None, ["oak", "ash"], [[0, 2]])


def test_other_things_are_no_frames():
    assert from_frame(range(3)) is None
