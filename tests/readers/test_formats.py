"""Every format is written, by its own library where we have it, with the same small table."""

import gzip
import json
import struct
import zipfile

import anndata
import numpy as np
import openpyxl
import pandas
import pytest
from scipy import io, sparse
from writers import hdf5

from infoindex import InputError, read
from infoindex.readers import count_rows, read_blocks, read_rows

IDS, FEATURES = ["007", "b", "é"], ["w", "x", "y", "z"]
COUNTS = np.array([[1.0, 0, 3, 0], [0, 2, 0, 6], [4, 0, 0, 12]])
SHARES = COUNTS / COUNTS.sum(axis=1, keepdims=True)
CSR = sparse.csr_array(COUNTS)
ENTRIES = [(row, column, int(count)) for (row, column), count in np.ndenumerate(COUNTS) if count]
FRAME = pandas.DataFrame(COUNTS, IDS, FEATURES)
NAMED, BARE = (IDS, FEATURES, COUNTS.tolist()), (None, None, COUNTS.tolist())


def text(content):
    return lambda path: path.write_text(content, encoding="utf-8")


def binary(save):
    def write(path):
        with path.open("wb") as file:
            save(file)

    return write


def compressed_rows(group):
    return {f"{group}/{name}": getattr(CSR, name) for name in ("data", "indices", "indptr")}


def h5ad(matrix):
    return lambda path: anndata.AnnData(matrix, FRAME[[]], FRAME.T[[]]).write_h5ad(path)


def workbook(path, counts=COUNTS):
    book = openpyxl.Workbook()
    book.active.append(["Only a remark"])
    sheet = book.create_sheet("counts")
    for row in [["Title"], [], ["id", *FEATURES], *([name, *row] for name, row in zip(IDS, counts, strict=True))]:
        sheet.append(row)
    book.save(path)


SHEET = [["id", *FEATURES], *([name, *row] for name, row in zip(IDS, COUNTS.tolist(), strict=True))]


def open_document(path):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in SHEET)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<content><table:table table:name="counts">{rows}</table:table></content>')


def old_workbook():
    """The least that makes an .xls file: BIFF8 records, in a compound file with one stream of eight sectors."""

    def record(kind, data):
        return struct.pack("<HH", kind, len(data)) + data

    def cell(row, column, value):
        if isinstance(value, str):
            return record(0x204, struct.pack("<4HB", row, column, 0, len(value), 1) + value.encode("utf-16-le"))
        return record(0x203, struct.pack("<3Hd", row, column, 0, value))

    def entry(name, kind, child, start, size):
        name = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBB3i36xiQ", name, len(name), kind, 1, -1, -1, child, start, size)

    book, sheet = (record(0x809, struct.pack("<2H12x", 0x600, kind)) for kind in (5, 16))
    book += record(0x85, struct.pack("<IHBBc", 37, 0, 1, 0, b"a")) + record(10, b"")
    sheet += b"".join(cell(i, j, value) for i, row in enumerate(SHEET) for j, value in enumerate(row)) + record(10, b"")
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10x9i", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    sectors = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    return (
        header.ljust(512, b"\xff")
        + sectors.ljust(512, b"\xff")
        + directory.ljust(512, b"\0")
        + (book + sheet).ljust(4096, b"\0")
    )


def tenx(genes="features.tsv", packing="", below=".", prefix=""):
    def write(path):
        (path / below).mkdir(parents=True)
        files = {
            "matrix.mtx": "%%MatrixMarket matrix coordinate integer general\n%\n4 3 6\n"
            + "".join(f"{column + 1} {row + 1} {count}\n" for row, column, count in ENTRIES),
            "barcodes.tsv": "\n".join(IDS),
            genes: "".join(f"ENS{name}\t{name}\n" for name in FEATURES),
        }
        for name, content in files.items():
            data = gzip.compress(content.encode()) if packing else content.encode()
            (path / below / f"{prefix}{name}{packing}").write_bytes(data)

    return write


def biom(kind, data):
    rows, columns = ([{"id": name, "metadata": None} for name in names] for names in (FEATURES, IDS))
    return json.dumps(
        {"id": None, "matrix_type": kind, "shape": [4, 3], "data": data, "rows": rows, "columns": columns}
    )


def qza(path):
    with zipfile.ZipFile(path, "w") as archive:
        WRITERS["BIOM 2"][0](path.with_name("table"))
        archive.writestr("uuid/VERSION", "QIIME 2")
        archive.write(path.with_name("table"), "uuid/data/feature-table.biom")


def lines(rows, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def pairs(row, first):
    return [f"{column + first}:{count:g}" for column, count in enumerate(row) if count][::-1]


def mothur(label, counts):
    return lines([label, name, len(row), *row] for name, row in zip(IDS, counts, strict=True))


TRIPLES = lines(((row + 1, column + 1, count) for row, column, count in ENTRIES), " ")
TOPIC_PAIRS = lines(
    [i, IDS[i], *(x for t in np.argsort(-row)[:2] for x in (t, row[t]))] for i, row in enumerate(SHARES)
)
MOTHUR = lines([["label", "Group", "numOtus", *FEATURES]]) + mothur("0.03", COUNTS) + mothur("0.05", COUNTS[:, :2])
CLADES = [f"k__B|g__G|s__{name}" for name in FEATURES]
METAPHLAN = "#mpa_v30\n" + lines(
    [
        ["clade_name", "NCBI_tax_id", *IDS],
        ["UNKNOWN", -1, 1, 1, 1],
        ["k__B", 2, *COUNTS.sum(axis=1)],
        ["k__B|g__G", "2|3", *COUNTS.sum(axis=1)],
        *([clade, "2|3|4", *column] for clade, column in zip(CLADES, COUNTS.T, strict=True)),
        [CLADES[0] + "|t__SGB1", "2|3|4|", *COUNTS[:, 0]],
    ]
)
GCT = "#1.3\n4\t3\t2\t1\n" + lines(
    [
        ["id", "symbol", "length", *IDS],
        ["site", "na", "na", "gut", "skin", "-666"],
        *([name, name.upper(), 900, *row] for name, row in zip(FEATURES, COUNTS.T, strict=True)),
    ]
)
TENX_NAMES = {"features/id": FEATURES, "features/name": FEATURES, "features/feature_type": ["Gene Expression"] * 4}

# How to write it, what it holds, whether that stays sparse, and whether its rows can be reached directly.
WRITERS = {
    "npy": (binary(lambda file: np.save(file, COUNTS)), BARE, False, True),
    "npy, Fortran, big-endian": (binary(lambda file: np.save(file, COUNTS.astype(">i2", "F"))), BARE, False, True),
    "npz": (binary(lambda file: np.savez(file, counts=COUNTS, ids=IDS, features=FEATURES)), NAMED, False, False),
    **{
        f"npz, {kind}": (binary(lambda file, kind=kind: sparse.save_npz(file, CSR.asformat(kind))), BARE, True, False)
        for kind in ("csr", "csc", "coo")
    },
    "HDF5": (hdf5({"run/table": COUNTS, "run/ids": IDS, "run/features": FEATURES}), NAMED, False, True),
    "ann-benchmarks": (hdf5({"train": COUNTS, "test": SHARES, "neighbors": np.eye(3)}), BARE, False, True),
    "Parquet": (lambda path: FRAME.astype({"w": int}).to_parquet(path, row_group_size=2), NAMED, False, True),
    "Parquet, lists": (
        lambda path: pandas.DataFrame({"id": IDS, "year": 1, "row": COUNTS.tolist()}).to_parquet(path),
        (IDS, None, COUNTS.tolist()),
        False,
        True,
    ),
    "Parquet, long": (lambda path: FRAME.stack().reset_index(name="n").to_parquet(path), NAMED, True, False),
    "xlsx": (workbook, NAMED, False, False),
    "xlsx, numbers as text": (lambda path: workbook(path, COUNTS.astype(str).tolist()), NAMED, False, False),
    "CSV": (FRAME.to_csv, NAMED, False, False),
    "BIOM 1": (text(biom("sparse", [[column, row, count] for row, column, count in ENTRIES])), NAMED, True, False),
    "BIOM 1, dense": (text(biom("dense", COUNTS.T.tolist())), NAMED, False, False),
    "BIOM 2": (
        hdf5({"sample/ids": IDS, "observation/ids": FEATURES, **compressed_rows("sample/matrix")}),
        NAMED,
        True,
        True,
    ),
    "QIIME 2": (qza, NAMED, True, False),
    "QIIME": (
        text(
            "# Constructed from biom file\n"
            + FRAME.T.assign(taxonomy="k__B; p__A").to_csv(sep="\t", index_label="#OTU ID")
        ),
        NAMED,
        False,
        False,
    ),
    "mothur": (text(MOTHUR.replace(".0\t", "\t")), NAMED, False, False),
    "MetaPhlAn": (text(METAPHLAN), (IDS, CLADES, COUNTS.tolist()), False, False),
    "h5ad": (h5ad(COUNTS), NAMED, False, True),
    "h5ad, CSR": (h5ad(sparse.csr_matrix(CSR)), NAMED, True, True),
    "h5ad, CSC": (h5ad(sparse.csc_matrix(CSR)), NAMED, True, True),
    "loom": (
        hdf5({"matrix": COUNTS.T, "col_attrs/CellID": [b"007", b"b", b"&#233;"], "row_attrs/Gene": FEATURES}),
        NAMED,
        True,
        True,
    ),
    "GCT 1.2": (
        text(
            "#1.2\n4\t3\n"
            + lines(
                [
                    ["Name", "Description", *IDS],
                    *([name, "na", *row] for name, row in zip(FEATURES, COUNTS.T, strict=True)),
                ]
            )
        ),
        NAMED,
        False,
        False,
    ),
    "GCT 1.3": (text(GCT), NAMED, False, False),
    "ods": (open_document, NAMED, False, False),
    "xls": (lambda path: path.write_bytes(old_workbook()), NAMED, False, False),
    "10x": (tenx(packing=".gz"), NAMED, True, False),
    "10x, old": (tenx("genes.tsv", below="hg19"), NAMED, True, False),
    "10x, GEO": (tenx(packing=".gz", prefix="GSM1_"), NAMED, True, False),
    "10x, HDF5": (
        hdf5(
            {"matrix/barcodes": IDS, **compressed_rows("matrix"), **{f"matrix/{k}": v for k, v in TENX_NAMES.items()}}
        ),
        NAMED,
        True,
        True,
    ),
    "MALLET": (
        text(lines([i, IDS[i], *row] for i, row in enumerate(SHARES))),
        (IDS, None, SHARES.tolist()),
        False,
        False,
    ),
    "MALLET, pairs": (
        text("#doc name topic proportion ...\n" + TOPIC_PAIRS),
        (IDS, None, SHARES.tolist()),
        True,
        False,
    ),
    "MALLET, bare pairs": (text(TOPIC_PAIRS.replace("\t", " ")), (IDS, None, SHARES.tolist()), True, False),
    "MatrixMarket": (binary(lambda file: io.mmwrite(file, CSR)), BARE, True, False),
    "MatrixMarket, array": (binary(lambda file: io.mmwrite(file, COUNTS)), BARE, False, False),
    "UCI": (text("3  \n4\n6\n" + TRIPLES), BARE, True, False),
    "LDA-C": (text(lines(([2, *pairs(row, 0)] for row in COUNTS), " ")), BARE, True, False),
    "svmlight": (text(lines(([-1, "qid:3", *pairs(row, 1), "# a:1"] for row in COUNTS), " ")), BARE, True, False),
    "svmlight from 0": (text(lines((["1,2", *pairs(row, 0)] for row in COUNTS), " ")), BARE, True, False),
}
TEXTS = [
    "CSV",
    "BIOM 1",
    "QIIME",
    "mothur",
    "MetaPhlAn",
    "GCT 1.3",
    "MALLET",
    "MALLET, pairs",
    "MatrixMarket",
    "UCI",
    "LDA-C",
    "svmlight",
]


@pytest.fixture
def written(tmp_path):
    def write(name):
        WRITERS[name][0](tmp_path / "data")  # no extension helps
        return tmp_path / "data"

    return write


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_is_known_by_its_content_whole_in_blocks_and_in_part(name, written, seen):
    _, (ids, features, rows), is_sparse, has_random_access = WRITERS[name]
    path = written(name)
    corpus = read(path)
    assert seen(corpus) == (ids, features, rows)
    assert sparse.issparse(corpus.matrix) == is_sparse
    blocks = list(read_blocks(path, 2))
    assert list(map(seen, blocks)) == [(ids and ids[span], features, rows[span]) for span in (slice(2), slice(2, 3))]
    assert sum((block.notes for block in blocks), ()) == corpus.notes
    assert count_rows(path) == (3 if has_random_access else None)
    if has_random_access:
        assert seen(read_rows(path, 1, 3)) == (ids and ids[1:], features, rows[1:])
        assert seen(read_rows(path, 1, 2)) == (ids and ids[1:2], features, rows[1:2])


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.startswith(("10x", "QIIME 2"))])
def test_a_format_may_be_compressed(name, written, saved, seen):
    assert seen(read(saved(gzip.compress(written(name).read_bytes())))) == WRITERS[name][1]


@pytest.mark.parametrize("name", TEXTS)
def test_a_text_format_may_come_from_windows(name, written, saved, seen):
    content = written(name).read_text(encoding="utf-8").replace("\n", " \r\n") + "\r\n"
    assert seen(read(saved(content.encode("utf-16")))) == WRITERS[name][1]


@pytest.mark.parametrize(
    "name", ["npy", "npz, csr", "HDF5", "Parquet", "xlsx", "BIOM 1", "h5ad", "GCT 1.2", "MatrixMarket", "UCI"]
)
def test_a_file_cut_short_is_refused(name, written, saved):
    with pytest.raises(InputError):
        read(saved(written(name).read_bytes()[:-12]))


@pytest.mark.parametrize("name", ["QIIME", "BIOM 2", "10x"])
def test_items_always_means_the_files_own_rows_or_columns(name, written, seen):
    path = written(name)
    assert seen(read(path, "columns")) == NAMED
    assert seen(read(path, "rows")) == (FEATURES, IDS, COUNTS.T.tolist())


def test_a_choice_among_several_is_told_and_can_be_changed(written, seen):
    for name, told, options, rows in [
        ("mothur", "label '0.03'", {"table": "0.05"}, COUNTS[:, :2]),
        ("MetaPhlAn", "rank species", {"rank": "Genus"}, COUNTS.sum(axis=1, keepdims=True)),
        ("ann-benchmarks", "array 'train'", {"table": "test"}, SHARES),
    ]:
        assert told in " ".join(read(written(name)).notes)
        assert seen(read(written(name), **options))[2] == rows.tolist()
    with pytest.raises(InputError, match=r"no array 'x'.*'test'"):
        read(written("ann-benchmarks"), table="x")


def test_a_layer_of_anndata_can_be_chosen(tmp_path, seen):
    data = anndata.AnnData(SHARES, FRAME[[]], FRAME.T[[]], layers={"counts": sparse.csr_matrix(CSR)})
    data.raw = anndata.AnnData(COUNTS[:, :2], FRAME[[]], FRAME.T[[]][:2])
    data.write_h5ad(tmp_path / "cells.h5ad")
    assert seen(read(tmp_path / "cells.h5ad", table="counts")) == NAMED
    assert seen(read(tmp_path / "cells.h5ad", table="raw")) == (IDS, FEATURES[:2], COUNTS[:, :2].tolist())


def test_tenx_by_its_matrix_file_with_antibodies_and_repeated_symbols(written, seen):
    folder = written("10x")
    assert seen(read(folder / "matrix.mtx.gz")) == NAMED
    genes = [("E1", "A", "Gene Expression"), ("E2", "A", "Gene Expression"), ("P", "CD3", "Antibody Capture")]
    (folder / "features.tsv").write_text(lines([*genes, ("E3", "B", "Gene Expression")]))
    assert seen(read(folder)) == (IDS, ["A", "E2", "B"], COUNTS[:, [0, 1, 3]].tolist())
    assert read(folder, table="Antibody Capture").features == ["CD3"]
    (folder / "features.tsv").write_text(lines(genes))
    with pytest.raises(InputError, match="name 3 features"):
        read(folder)


def test_what_lies_beside_a_tenx_folder_is_not_passed_over_in_silence(written, saved):
    folder = written("10x, old")
    assert read(folder).notes == ()
    saved("oak,3\n", "data/other.csv")
    with pytest.warns(UserWarning, match="Only the 10x matrix in 'hg19'"):
        read(folder)


def test_mallet_documents_go_by_number_when_their_names_repeat(saved):
    assert read(saved("0\tX\t0.25\t0.75\n1\tX\t0.5\t0.5\n")).ids == ["0", "1"]


def test_a_vocabulary_beside_the_file_names_its_features(saved):
    saved("a\nb\nc\n", "corpus.lda-c.vocab")
    assert read(saved("1 1:2\n", "corpus.lda-c")).features == ["a", "b", "c"]


def test_svmlight_queries_are_numbered_and_padded_as_their_corpus(saved, seen):
    query = saved("1 1:5\n", "query")
    from_zero, from_one = read(saved("0 0:1 2:1\n")), read(saved("0 1:1 3:1\n"))
    assert seen(read(query, counting=from_zero.counting, width=3))[2] == [[0, 5, 0]]
    assert seen(read(query, counting=from_one.counting, width=3))[2] == [[5, 0, 0]]
    with pytest.raises(InputError, match="--first-index 0"):
        read(saved("0 0:5\n"), counting=from_one.counting, width=3)
    with pytest.raises(InputError, match="from 0 or from 1"):
        read(saved("0 1:5\n"), width=3)
    with pytest.raises(InputError, match="index holds features numbered from 1"):
        read(saved("0 1:5\n"), counting=from_one.counting, first_index=0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("%%MatrixMarket matrix coordinate real general\n%\n2 2 1\n1 1 1,5\n", "Line 4 is '1 1 1,5'"),
        ("%%MatrixMarket matrix coordinate real general\n%\n2 2 1\n3 1 1\n", "Line 4"),
        ("%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 1 1\n", "first line"),
        ("%%MatrixMarket matrix coordinate real general\n%metadata_json: {}\n1 1 1\n1 1 1\n", "needs barcodes"),
        ("2\n2\n3\n1 1 1\n2 2 1\n", "declares 3 entries, but holds 2"),
        ("0 1:1 2:1\n0 1:1 2:x\n", "Line 2, column 3 is '2:x'"),
        ("2 0:1 2:1\n1 1:1\n3 1:1\n", "Line 3 starts with '3'"),
        ("#doc name topic proportion\n0 a 1 0.5 0 0.5\n1 b 1 0.5 0 0.5\n2 c 1 0.5 1 0.5\n", "Line 4"),
        ("label\tGroup\tnumOtus\ta\tb\n1\tx\t2\t5\n", "Line 2 has 1 counts"),
        (biom("sparse", [[4, 0, 1]]), "outside the table"),
    ],
)
def test_a_broken_file_is_refused_with_its_place(content, message, saved):
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_a_null_in_parquet_is_named_by_its_row_in_the_file(tmp_path, seen):
    FRAME.replace(12, np.nan).to_parquet(tmp_path / "data", row_group_size=2)
    with pytest.raises(InputError, match=r"Row 2, column 'z'.*--missing-as-zero"):
        list(read_blocks(tmp_path / "data", 1))
    assert seen(read(tmp_path / "data", missing_as_zero=True))[2][2] == [4, 0, 0, 0]
