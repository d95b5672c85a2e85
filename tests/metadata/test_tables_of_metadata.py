"""Tables of metadata and of feature labels, as people save them, and how their rows find their items."""

import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from infoindex import Corpus, Index, InputError, Range
from infoindex.data.metadata.labels import short_label

pytestmark = pytest.mark.filterwarnings("error")

CORPUS = Corpus(np.array([[1, 2], [2, 1], [1, 1]]), ["007", "7", "é"], ["f1", "f2"])
EXPECTED = {"site": ["gut", None, "NA"], "pH": [6.5, 7.0, None]}
COLUMNS = {"id": ["é", "7", "007"], "site": ["NA", None, "gut"], "pH": [None, 7.0, 6.5]}


def joined(table, corpus=CORPUS):
    metadata = Index.build(corpus, metadata=table).metadata
    return {name: metadata.column(name).tolist() for name in metadata}


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "table.txt").write_bytes(text.encode(encoding))
        return tmp_path / "table.txt"

    return saved


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "# A study\n#SampleID\tsite\tpH\n#q2:types\tcategorical\tnumeric\né\tNA\t\n#7\tx\t1\n7\t\t7\n007\tgut\t6.5",
            "utf-8",
        ),
        ("id,site,pH\r\né,NA,NA\r\n7,,7\r\n007, gut ,6.5\r\n,,\r\n", "utf-8-sig"),
        ("Our samples;;\n\nname;site;pH\né;NA;not collected\n7;;7\n007;gut;6,5\n", "cp1252"),
        ("site\tsample\tpH\nNA\té\n\t7\t7\ngut\t007\t6.5\n", "utf-16"),
        ('"site"\t"pH"\n"é"\t"NA"\tNA\n"7"\t""\t7\n"007"\t"gut"\t6.5\n', "utf-8"),
    ],
    ids=["QIIME", "CSV", "German Excel", "ids in the second column", "R"],
)
def test_a_text_file_is_joined_by_id(saved, text, encoding):
    assert joined(saved(text, encoding)) == EXPECTED


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table, lambda x: pd.DataFrame(x).set_index("id")])
def test_a_frame_is_joined_by_id(frame):
    assert joined(frame(COLUMNS)) == EXPECTED


def test_a_workbook_is_joined_by_id(tmp_path):
    pd.DataFrame(COLUMNS).to_excel(tmp_path / "table.xlsx", index=False)
    assert joined(tmp_path / "table.xlsx") == EXPECTED


@pytest.mark.parametrize("ids", [pd.RangeIndex(101, 104), pd.Index([101, 102, 103], name="mouse"), [101, 102, 103]])
def test_the_ids_of_a_parquet_file_may_be_in_its_pandas_index(ids, tmp_path):
    pd.DataFrame({"weight": [103, 101, 20]}, ids).to_parquet(tmp_path / "table.parquet")
    assert joined(tmp_path / "table.parquet", Corpus(CORPUS.matrix, [103, 101, 102])) == {"weight": [20, 103, 101]}


def test_row_numbers_and_a_column_that_both_hold_the_ids_are_not_guessed_between():
    frame, corpus = pd.DataFrame({"mouse": [2, 0, 1], "cage": ["a", "b", "c"]}), Corpus(CORPUS.matrix)
    with pytest.raises(InputError, match="column 'mouse' could be"):
        joined(frame, corpus)
    assert joined(frame.set_index("mouse"), corpus) == {"cage": ["b", "c", "a"]}
    assert joined(frame.rename_axis("id"), corpus)["cage"] == ["a", "b", "c"]


def test_columns_get_their_declared_type_or_that_of_their_cells(saved):
    table = (
        "id\tcode\tcage\tdose\tok\n#q2:types\t\tcategorical\tnumeric\n007\t007\t1\t01\tTRUE\n7\t8\t2\t2.5\tfalse\né\n"
    )
    expected = {"code": ["007", "8"], "cage": ["1", "2"], "dose": [1, 2.5], "ok": [True, False]}
    assert joined(saved(table)) == {name: [*values, None] for name, values in expected.items()}


@pytest.mark.parametrize(
    ("cells", "message", "first"),
    [
        (("6,5", "#DIV/0!", "7"), "as text because of '#DIV/0!'", "6,5"),
        (("12,500", "8,100", "950"), "as text because of '12,500'", "12,500"),
        (("12 500", "8 100", "1 250 000"), "as text because of '1 250 000'", "12 500"),
        (("12.500", "8.100", "950"), "with a decimal point, as in 12.500", 12.5),
    ],
)
def test_a_doubtful_column_of_numbers_gets_a_warning(saved, cells, message, first):
    with pytest.warns(UserWarning, match=message):
        assert joined(saved("id;reads\n007;{}\n7;{}\né;{}\n".format(*cells)))["reads"][0] == first


def test_only_dates_that_sort_can_be_filtered_by_a_range():
    dates = {"iso": ["2008-10-28", "2009-01-20", "2009-02-17"], "local": ["28/10/2008", "20/01/2009", "17 Feb 2009"]}
    index = Index.build(CORPUS, metadata=dates)
    assert index.search([1, 1], where={"iso": Range("2009-01-01", "2009-01-31")}).ids.tolist() == ["7"]
    for where in {"local": Range("2009-01-01")}, {"iso": Range("1.2.2009")}:
        with pytest.raises(InputError, match="Write dates as 2009-01-31"):
            index.search([1, 1], where=where)


def test_ids_that_do_not_match_are_reported_on_both_sides(saved):
    with pytest.warns(UserWarning, match="table.txt") as caught:
        assert joined(saved("id,site\n7,gut\n07,skin\n")) == {"site": [None, "gut", None]}
    assert [str(each.message).rpartition(": ")[2] for each in caught] == ["'007', 'é'.", "'07'."]
    assert {each.filename for each in caught} == {__file__}


def test_the_table_of_a_whole_study_serves_for_an_addition(saved):
    index = Index.build([[1, 2]], ids=["a"])
    index.add([[2, 1]], ["b"], metadata=saved("id,site\na,gut\nb,skin\n"))
    assert index.metadata["site"].tolist() == [None, "skin"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,site\nx,gut\ny,skin\n", "No id in"),
        ("id,site\n7,gut\n7,skin\n", "more than one row.*'7'"),
        ("id,site,site\n7,gut,gut\n", "heading 'site'"),
        ("007,gut\n7,skin\né,gut\n", "Add a header row"),
        ("id,site\n007,gut\n7,skin,left\né,gut\n", "Line 3 has 3 cells"),
        ("id\tpH\n#q2:types\tnumeric\n7\tacid\n", "line 3 holds 'acid'"),
        ("id\n7\n", "only one column"),
        ("id,site\n", "no rows"),
        ("", "empty"),
    ],
)
def test_a_table_that_cannot_be_joined_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        joined(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "Feature ID\tTaxon\tConfidence\nf2\tk__B; g__Y\t0.9\nf1\tk__B; g__X\t0.8\n",
        "f2\tk__B; g__Y\nf1\tk__B; g__X\n",
        ",Kingdom,Genus,Species\nf2,k__B,g__Y,NA\nf1,k__B,g__X,NA\n",
        "k__B; g__X\nk__B; g__Y\n",
    ],
    ids=["QIIME", "Greengenes", "phyloseq", "list"],
)
def test_a_taxonomy_labels_the_features(saved, text, tmp_path):
    with zipfile.ZipFile(tmp_path / "taxonomy.qza", "w") as archive:
        archive.writestr("uuid/data/taxonomy.tsv", text)
    for path in saved(text), tmp_path / "taxonomy.qza":
        assert Index.build(CORPUS, feature_labels=path).feature_labels == {"f1": "k__B; g__X", "f2": "k__B; g__Y"}


def test_labels_that_do_not_match_are_reported():
    with pytest.warns(UserWarning, match="of the 2") as caught:
        assert Index.build(CORPUS, feature_labels={"f1": "X", "f9": "Z"}).feature_labels == {"f1": "X"}
    assert [str(each.message).rpartition(": ")[2] for each in caught] == ["'f2'.", "'f9'."]
    confidences = pd.DataFrame({"Confidence": [0.9, 0.8]}, ["f1", "f2"])
    for labels, message in ({"g": "X"}, "No id in"), (["X"], "1 labels .* for 2 features"), (confidences, "not clear"):
        with pytest.raises(InputError, match=message):
            Index.build(CORPUS, feature_labels=labels)


@pytest.mark.parametrize(
    ("label", "short"),
    [
        ("d__Bacteria; f__Lachnospiraceae; g__uncultured; s__", "Lachnospiraceae"),
        ("Bacteria(100);Firmicutes(99);", "Firmicutes"),
        ("k__Bacteria|g__Prevotella|s__Prevotella_copri", "Prevotella_copri"),
        ("k__Bacteria", "Bacteria"),
        ("MT-CO1", "MT-CO1"),
    ],
)
def test_a_lineage_is_shortened_to_its_last_name(label, short):
    assert short_label(label) == short
