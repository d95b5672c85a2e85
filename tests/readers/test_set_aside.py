"""What is not a count stays out of the matrix: sums, metadata and labels. Each is kept or told."""

import io
import json
import zipfile

import anndata
import h5py
import numpy as np
import pandas
import polars
import pyarrow
import pytest
from writers import hdf5

from infoindex import InputError, read
from infoindex.data.conversion import as_corpus
from infoindex.data.frames import from_frame
from infoindex.readers import read_blocks, read_rows


def through_parquet(text):
    return read(io.BytesIO(pandas.read_csv(io.StringIO(text)).to_parquet()))


# Each way in which a table can arrive.
READERS = {
    "text": lambda text: read(io.StringIO(text)),
    "Parquet": through_parquet,
    "pandas": lambda text: from_frame(pandas.read_csv(io.StringIO(text))),
    "Polars": lambda text: from_frame(polars.read_csv(io.StringIO(text))),
    "Arrow": lambda text: from_frame(pyarrow.Table.from_pandas(pandas.read_csv(io.StringIO(text)))),
}
TREES = (["p", "q"], ["oak", "ash"], [[2, 7], [4, 1]])


@pytest.mark.parametrize("way", READERS)
def test_a_total_is_left_out_only_if_it_is_the_sum_of_the_others(way, seen):
    corpus = READERS[way]("id,oak,ash,Total\np,2,7,9\nq,4,1,5\nTotal,6,8,14\n")
    assert seen(corpus) == TREES and " ".join(corpus.notes).count("is the sum of the others") == 2
    corpus = READERS[way]("id,oak,ash,Total\np,2,7,3\nq,4,1,5\nSum,6,8,1\n")
    assert corpus.matrix.shape == (3, 3) and " ".join(corpus.notes).count("not found to be their sum") == 2


@pytest.mark.parametrize("way", READERS)
def test_a_long_table_loses_its_totals_too(way, seen):
    rows = {"p": (2, 7, 9), "q": (4, 1, 5), "Total": (6, 8, 14)}
    lines = (
        f"{id},{tree},{n}\n" for id, row in rows.items() for tree, n in zip(["oak", "ash", "total"], row, strict=True)
    )
    assert seen(READERS[way]("plot,tree,n\n" + "".join(lines))) == TREES


@pytest.mark.parametrize(
    ("text", "told", "options"),
    [
        ("gene_id,p,q\nActb,1,2\nCd4,3,1\n", "--items columns", {"items": "rows"}),
        (",p,q\nOTU_1,1,2\nOTU_2,3,1\n", "--items columns", {"items": "rows"}),
        (",p,q\na,0.1,0.2\nb,0.1,0.1\nc,0.7,0.1\nd,0,0.4\n", "like fractions", {"items": "rows"}),
        (",p,q\na,10,20\nb,10,10\nc,80,10\nd,0,60\n", "like percentages", {"items": "columns"}),
        ("".join(f"{row * 37 % 101},5\n" for row in range(12)), "--input-format counts", {"names": False}),
        (f"id,{','.join(f'OTU{i}' for i in range(9))},crp\np{',1' * 10}\n", "'crp'", {"keep_columns": ["crp"]}),
    ],
)
def test_a_table_that_is_probably_meant_otherwise_gets_a_warning(text, told, options, saved):
    with pytest.warns(UserWarning, match=told):
        read(saved(text))
    assert read(saved(text), **options).notes == ()


def test_a_table_whose_rows_and_columns_both_add_up_to_one_gets_no_warning(saved):
    assert read(saved(pandas.DataFrame(np.eye(4) * 0.6 + 0.1, list("pqrs"), list("abcd")).to_csv())).notes == ()


def test_a_total_below_many_chunks_is_found(saved, small_chunks):
    text = "id,a,b\n" + "".join(f"r{row},{row},2\n" for row in range(200)) + f"TOTAL,{sum(range(200))},400\n"
    assert sum(map(len, read_blocks(saved(text), 30))) == 200


@pytest.mark.parametrize("way", READERS)
@pytest.mark.parametrize("features", [["k__E;g__Q", "k__E;g__F"], ["OTU1", "OTU2"]])
def test_facts_about_the_items_are_metadata(way, features, seen):
    corpus = READERS[way](f"index,{','.join(features)},age,site\np,2,7,35,gut\nq,4,1,58,skin\n")
    assert seen(corpus) == (TREES[0], features, TREES[2])
    assert corpus.metadata == {"age": [35, 58], "site": ["gut", "skin"]}
    assert "kept as metadata, and are not counted: 'age', 'site'" in corpus.notes[0]


@pytest.mark.parametrize("way", READERS)
@pytest.mark.filterwarnings("ignore")
def test_a_column_that_breaks_a_series_gets_a_warning_unless_it_is_a_total(way):
    series = ",".join(f"OTU{number}" for number in range(9))
    for heading, count in (("crp", 1), ("Total", 0)):
        notes = READERS[way](f"id,{series},{heading}\np{',1' * 9},9\n").notes
        assert sum(note.startswith("Warning: ") and heading in note for note in notes) == count


@pytest.mark.parametrize("way", ["text", "Parquet"])
def test_columns_that_describe_the_features_are_told_and_give_labels_from_the_highest_rank_down(way):
    text = "otu,Genus,Phylum,remark,p,q\no1,Blautia,Bacillota,rare,1,2\no2,Vibrio,Pseudomonadota,rare,3,1\n"
    content = text.encode() if way == "text" else pandas.read_csv(io.StringIO(text)).to_parquet()
    corpus = read(io.BytesIO(content), "columns")
    assert corpus.feature_labels == {"o1": "Bacillota; Blautia", "o2": "Pseudomonadota; Vibrio"}
    assert corpus.notes[-1] == (
        "These columns describe the features, and are not counted: 'Genus', 'Phylum', 'remark'. "
        "The features' labels are taken from 'Phylum', 'Genus'."
    )


def test_the_other_fields_of_json_lines_are_told(saved):
    kept, left = read(saved('{"id": "p", "text": "oak", "year": 1999, "tags": ["old"]}\n')).notes
    assert "kept as metadata" in kept and "'year'" in kept and left.startswith("Left out") and "'tags'" in left


@pytest.mark.parametrize("way", [*READERS, "long", "GCT", "h5ad", "AnnData"])
def test_reads_that_were_counted_for_no_feature_are_left_out_of_any_table(way, tmp_path, seen):
    text = "id,oak,N_unmapped,ash\np,2,90,7\nq,4,80,1\n"
    frame = pandas.read_csv(io.StringIO(text), index_col=0)
    cells = anndata.AnnData(frame.to_numpy(float), frame[[]], frame.T[[]])
    if way == "h5ad":
        with anndata.settings.override(allow_write_nullable_strings=True):
            cells.write_h5ad(tmp_path / "cells.h5ad")
    others = {
        "long": lambda _: from_frame(frame.stack().reset_index(name="n")),
        "GCT": lambda _: read(io.StringIO("#1.3\n3\t2\t0\t0\n" + frame.T.to_csv(sep="\t", index_label="id"))),
        "h5ad": lambda _: read(tmp_path / "cells.h5ad"),
        "AnnData": lambda _: from_frame(cells),
    }
    corpus = (READERS | others)[way](text)
    assert seen(corpus) == TREES and "counted for no feature: 'N_unmapped'" in corpus.notes[-1]


def test_repeated_rows_may_be_features(saved):
    with pytest.raises(InputError, match=r"'E;Q'.*--rename-repeats.*--items columns"):
        read(saved("id,p,q\nE;Q,4,1\nE;Q,3,3\n"))


@pytest.mark.parametrize(("held", "message"), [("taxonomy.tsv", "--feature-labels"), ("tree.nwk", "'tree.nwk'")])
def test_a_qiime_artifact_without_counts_says_what_it_holds(held, message, tmp_path):
    with zipfile.ZipFile(tmp_path / "data.qza", "w") as archive:
        for name in ("VERSION", "metadata.yaml", f"data/{held}"):
            archive.writestr(f"uuid/{name}", "")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "data.qza")


def test_a_column_that_may_be_a_count_or_a_fact_needs_a_word_from_the_user(saved, seen):
    text = "id,oak,ash,year\np,2,7,2001\nq,4,1,2002\n"
    with pytest.raises(InputError, match=r"'year'.*--keep-columns year.*--skip-columns year"):
        read(saved(text))
    assert read(saved(text), keep_columns=["year"]).features == ["oak", "ash", "year"]
    corpus = read(saved(text), skip_columns=["year"])
    assert seen(corpus) == TREES and corpus.metadata == {"year": [2001, 2002]}
    with pytest.warns(UserWarning, match="'year' may be facts about the items"):
        as_corpus(pandas.read_csv(io.StringIO(text)))


def test_in_a_vocabulary_year_is_a_word(saved):
    words = [first + second for first in "bcdfgh" for second in "aeiouy"] + ["year"]
    assert read(saved(f"id,{','.join(words)}\np{',1' * len(words)}\n")).features == words


@pytest.mark.parametrize(("text", "options"), [("oak\n3\n1\n", {}), ("id,oak\np,3\nq,1\n", {"format": "table"})])
def test_a_table_with_one_feature_is_refused(text, options, saved):
    with pytest.raises(InputError, match=r"single feature.*--items columns"):
        read(saved(text), **options)
    assert read(saved(text), "columns", **options).matrix.tolist() == [[3, 1]]


def test_an_array_with_one_feature_gets_a_warning(tmp_path):
    np.save(tmp_path / "column.npy", [[3], [1]])
    with pytest.warns(UserWarning, match="single feature"):
        read(tmp_path / "column.npy")


def test_features_are_named_by_two_columns_in_any_order_of_rows(saved):
    header, rows = "Type\tContext\tx\ty\n", ["T>G\tATA\t0.5\t0.2\n", "T>G\tATC\t0.4\t0.1\n", "T>C\tATA\t0.1\t0.7\n"]
    for order in (rows, rows[::-1]):
        corpus = read(saved(header + "".join(order)), "columns")
        assert dict(zip(corpus.features, corpus.matrix[0], strict=True)) == {
            "T>G/ATA": 0.5,
            "T>G/ATC": 0.4,
            "T>C/ATA": 0.1,
        }


def test_repeated_features_are_numbered_with_no_option(saved, seen):
    corpus = read(saved('id;p;q\n"E;Q";4;1\n"E;Q";3;3\n"E;F";1;6\n'), "columns")
    assert seen(corpus) == (["p", "q"], ["E;Q", "E;Q-1", "E;F"], [[4, 3, 1], [1, 3, 6]])
    assert "repeated feature names" in corpus.notes[0]
    saved("%%MatrixMarket matrix coordinate integer general\n3 1 1\n1 1 4\n", "run/matrix.mtx")
    saved("AAC\n", "run/barcodes.tsv")
    corpus = read(saved("E1\tActb\n" * 3, "run/genes.tsv").parent)
    assert corpus.features == ["Actb", "E1", "E1-1"] and corpus.feature_labels == {"E1": "Actb", "E1-1": "Actb"}


@pytest.mark.parametrize("index", [pandas.RangeIndex(101, 104), pandas.RangeIndex(3, name="plot")])
def test_parquet_keeps_ids_that_pandas_stores_as_a_range(index, tmp_path):
    pandas.DataFrame({"oak": [1, 2, 3], "ash": [3, 0, 1]}, index).to_parquet(tmp_path / "data")
    assert read(tmp_path / "data").ids == list(index) and read_rows(tmp_path / "data", 1, 3).ids == list(index[1:])


@pytest.mark.parametrize("text_type", [object, "string"])
def test_anndata_gives_obs_as_metadata_and_gene_symbols_as_labels(text_type, tmp_path):
    def texts(*values):
        return pandas.array(values, text_type)

    obs = pandas.DataFrame(
        {
            "kind": pandas.Categorical(texts("T", None, "B")),
            "age": pandas.array([3, None, 5], "Int64"),
            "size": [0.5, 1, 2],
        },
        texts("p", "q", "r"),
    )
    data = anndata.AnnData(
        np.ones((3, 2)), obs, pandas.DataFrame({"gene_symbols": texts("Actb", "Cd4")}, texts("E1", "E2"))
    )
    with anndata.settings.override(allow_write_nullable_strings=True):
        data.write_h5ad(tmp_path / "cells.h5ad")
    for corpus in (read(tmp_path / "cells.h5ad"), from_frame(data)):
        assert corpus.ids == ["p", "q", "r"] and corpus.feature_labels == {"E1": "Actb", "E2": "Cd4"}
        assert corpus.metadata == {"kind": ["T", None, "B"], "age": [3, None, 5], "size": [0.5, 1, 2]}
    assert read_rows(tmp_path / "cells.h5ad", 2, 3).metadata == {"kind": ["B"], "age": [5], "size": [2.0]}


def test_anndata_whose_names_are_categories_of_nullable_strings(tmp_path):
    with h5py.File(tmp_path / "cells.h5ad", "w") as file:
        file.update({"X": np.eye(2), "obs/_index": ["p", "q"], "var/_index/codes": [1, 0]})
        file.update({"var/_index/categories/values": ["Actb", "Cd4"], "var/_index/categories/mask": [False, False]})
        file["obs"].attrs["_index"] = file["var"].attrs["_index"] = "_index"
    assert read(tmp_path / "cells.h5ad").features == ["Cd4", "Actb"]


def biom_1(path):
    rows = [{"id": "o1", "metadata": {"taxonomy": ["k__E", "g__Q"]}}, {"id": "o2", "metadata": None}]
    columns = [{"id": "p", "metadata": {"site": "gut", "age": "35"}}, {"id": "q", "metadata": {"age": 58}}]
    path.write_text(json.dumps({"matrix_type": "dense", "data": [[1, 0], [0, 1]], "rows": rows, "columns": columns}))


def text(content):
    return lambda path: path.write_text(content)


BIOM_2 = {
    "sample/ids": ["p", "q"],
    "observation/ids": ["o1", "o2"],
    **{
        f"sample/matrix/{name}": array
        for name, array in {"data": [1, 1], "indices": [0, 1], "indptr": [0, 1, 2]}.items()
    },
    "sample/metadata/site": ["gut", ""],
    "sample/metadata/age": ["35", "58"],
    "observation/metadata/taxonomy": np.array([["k__E", "g__Q"], ["", ""]], "S"),
}
LOOM = {"matrix": np.eye(2), "col_attrs/site": ["gut", ""], "col_attrs/age": [35, 58], "col_attrs/tsne": np.eye(2)}
LOOM |= {"col_attrs/CellID": ["p", "q"], "row_attrs/Accession": ["o1", "o2"], "row_attrs/Symbol": ["k__E; g__Q", ""]}
GCT = "#1.3\n2\t2\t1\t2\nid\tsymbol\tp\tq\nsite\t\tgut\t-666\nage\t\t35\t58\no1\tk__E; g__Q\t1\t0\no2\tna\t0\t1\n"
FACTS, LABELS = {"site": ["gut", None], "age": [35, 58]}, {"o1": "k__E; g__Q"}


@pytest.mark.parametrize(
    ("write", "metadata", "labels"),
    [
        (biom_1, FACTS, LABELS),
        (hdf5(BIOM_2), FACTS, LABELS),
        (hdf5(LOOM), FACTS, LABELS),
        (text(GCT), FACTS, LABELS),
        (text("#OTU ID\tp\tq\ttaxonomy\no1\t1\t0\tk__E; g__Q\no2\t0\t1\t\n"), {}, LABELS),
        (text("Geneid,Chr,Start,End,Strand,Length,gene_name,p,q\no1,1,5,9,+,5,Actb,1,0\n"), {}, {"o1": "Actb"}),
        (
            text('{"id":"p","text":"a","site":"gut","age":35,"tags":[1]}\n{"id":"q","text":"b","age":58.0}\n'),
            {"site": ["gut", None], "age": [35.0, 58.0]},
            {},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:There is a single feature")
def test_a_file_brings_its_metadata_and_labels(write, metadata, labels, tmp_path):
    write(tmp_path / "data")
    corpus = read(tmp_path / "data")
    assert (corpus.ids, corpus.metadata, corpus.feature_labels) == (["p", "q"], metadata, labels)
    assert [block.metadata for block in read_blocks(tmp_path / "data", 1)][1] == {k: v[1:] for k, v in metadata.items()}


def test_a_base_that_was_not_called_parts_its_neighbours_but_a_gap_does_not(saved):
    def kmers(content):
        corpus = read(saved(content), kmer=2, fold_strands=False)
        return {name for name, count in zip(corpus.features, corpus.matrix[0], strict=True) if count}

    assert kmers("@r\nGG.TT\n+\nIIIII\n") == {"GG", "TT"} and kmers(">r\nGG.TT\n") == {"GG", "GT", "TT"}
    with pytest.raises(InputError, match="wrapped over several lines"):
        kmers("@r\nGGT\nTA\n+\nIII\nII\n")
