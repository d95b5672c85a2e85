import bz2
import csv
import gzip
import io
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from infoindex import InputError, read

CLEAN = "id,chêne,ash\nZürich,1200,0.5\n007,3,25000.25\n1e5,0,7\n"
EXPECTED = (["Zürich", "007", "1e5"], ["chêne", "ash"], [[1200, 0.5], [3, 25000.25], [0, 7]])


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("table.csv", data)
    return buffer.getvalue()


SAVINGS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n", "\n,,\n")},
    **{repr(mark): CLEAN.replace(",", mark) for mark in ("\t", ";", "|", " ", "   ", " , ")},
    **{pack.__name__: pack.compress(CLEAN.encode()) for pack in (gzip, bz2, lzma)},
    "zip": zipped(CLEAN),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": "id;chêne;ash\nZürich;1.200;0,5\n007;3;25.000,25\n1e5;0;7",
    "spaced thousands": "id;chêne;ash\nZürich;1\xa0200;0,5\n007;3;25 000,25\n1e5;0;7",
    "Swiss thousands": "id;chêne;ash\nZürich;1'200;0.5\n007;3;25'000.25\n1e5;0;7",
    "quoted thousands": 'id,chêne,ash\nZürich,"1,200",0.5\n007,3,"25,000.25"\n1e5,0,7',
    "quoted decimal commas": 'id,chêne,ash\nZürich,1200,"0,5"\n007,3,"25000,25"\n1e5,0,7',
    "percent and exponent": CLEAN.replace("0.5", "50%").replace("1200", "1.2E+03"),
    "all quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "comments": '# made by hand, "quickly\n# in 2024\n' + CLEAN + "# end\n",
    "commented header": "# a remark\n#" + CLEAN,
    "title": "Trees\n\n" + CLEAN,
    "padded title": "Trees,,\nCounted,2024,\n,,\n" + CLEAN,
    "title as wide as the table": "Trees, by town, counted\n" + CLEAN,
    "Excel's hint": "sep=,\n" + CLEAN,
    "short header": CLEAN.removeprefix("id,"),
    "blank corner": CLEAN.removeprefix("id"),
    "blank first column": "," + CLEAN.replace("\n", "\n,"),
    "trailing text": 'id,chêne,ash,remark\nZürich,1200,0.5,"wet,\ncold"\n007,3,25000.25\n1e5,0,7,dry\n',
    "row numbers": ",name,chêne,ash\n1,Zürich,1200,0.5\n2,007,3,25000.25\n3,1e5,0,7\n",
    "names last": "chêne,ash,id\n1200,0.5,Zürich\n3,25000.25,007\n0,7,1e5\n",
    "long": "town,tree,n\nZürich,chêne,1200\nZürich,ash,0.5\n007,chêne,3\n007,ash,25000.25\n1e5,ash,3\n1e5,ash,4\n",
    "long, reversed": "count,word,doc\n1200,chêne,Zürich\n0.5,ash,Zürich\n3,chêne,007\n25000.25,ash,007\n7,ash,1e5\n",
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_way_of_saving_reads_like_the_clean_file(saving, saved, seen):
    assert seen(read(saved(SAVINGS[saving]))) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ["Łódź", "dąb"]),
        ("cp1251", ["Москва", "берёза"]),
        ("cp1252", ["sœur €5", "µg"]),
        ("cp1253", ["Αθήνα", "δρυς"]),
        ("cp932", ["サンプル", "東京"]),
        ("cp949", ["표본", "서울"]),
        ("gbk", ["样本", "北京"]),
    ],
)
def test_code_pages_are_guessed_and_the_guess_is_told(encoding, names, saved):
    corpus = read(saved(f"{names[0]},1,2\n{names[1]},3,4".encode(encoding)))
    assert corpus.ids == names
    assert encoding in corpus.notes[0] and "--encoding" in corpus.notes[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2,3", (None, None, [[1, 2, 3]])),
        ("a,1,2\nb,3,4", (["a", "b"], None, [[1, 2], [3, 4]])),
        ("# a b\n1 2\n3 4", (None, ["a", "b"], [[1, 2], [3, 4]])),
        ("# made by hand\n1 2 3\n4 5 6", (None, None, [[1, 2, 3], [4, 5, 6]])),
        ("007,1,2\n8,3,4", (["007", "8"], None, [[1, 2], [3, 4]])),
        ("sample,2019,2020\n1,5,2\n2,3,4", (["1", "2"], ["2019", "2020"], [[5, 2], [3, 4]])),
        ("0,1,2\n.5,.25,.25", (None, ["0", "1", "2"], [[0.5, 0.25, 0.25]])),
        ('"a" "b"\n"x y" 1 2', (["x y"], ["a", "b"], [[1, 2]])),
        ("id\ta\tb\nsample 1\t1\t2", (["sample 1"], ["a", "b"], [[1, 2]])),
        ("id,null,b\nNA,1,2\n#1,3,4", (["NA", "#1"], ["null", "b"], [[1, 2], [3, 4]])),
        ('id,a,b\n5" disk,1,2\n"x\ny",3,4', (['5" disk', "x\ny"], ["a", "b"], [[1, 2], [3, 4]])),
        ("item,feature,count\n7,1,5\n8,2,3", (["7", "8"], ["1", "2"], [[5, 0], [0, 3]])),
    ],
)
def test_headers_and_names_are_told_from_counts(text, expected, saved, seen):
    assert seen(read(saved(text))) == expected


@pytest.mark.parametrize(
    ("text", "message", "options", "rows"),
    [
        ("a;b\n1.234;5", "Line 2, column 1 .*--decimal", {"decimal": ","}, [[1234, 5]]),
        ("a\tb\n1,234\t5", "--decimal", {"decimal": "."}, [[1234, 5]]),
        ("land,2019,2020\nx,7,2", "--header", {"header": True}, [[7, 2]]),
        ("k,a\n1,9\n2,7\n3,8\n4,2\n5,1", "--names", {"names": True}, [[9, 7, 8, 2, 1]]),
        (
            "id,a,b\nx,1,\ny,NA,4",
            r"Line 2, column 3 \('b'\).*--missing-as-zero",
            {"missing_as_zero": True},
            [[1, 0], [0, 4]],
        ),
        ("id,a,kind,b\nx,1,wet,2", "column 3 .*--skip-columns", {"skip_columns": ["kind"]}, [[1, 2]]),
        ("p,q,r\ns,t,u\nx,1,2", "Line 2, .*--skip-lines", {"skip_lines": 1}, [[1, 2]]),
        ("x,1,2\ny,3,4\nx,5,6", "'x'.*--rename-repeats", {"rename_repeats": True}, [[1, 2], [3, 4], [5, 6]]),
        ("x:1:2", "--delimiter", {"delimiter": ":"}, [[1, 2]]),
        ("".join(f"{i // 6},{i % 6},2\n" for i in range(12)), "format long", {"format": "long"}, [[2] * 6] * 2),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(text, message, options, rows, saved, seen):
    with pytest.raises(InputError, match=message):
        read(saved(text))
    assert seen(read(saved(text), **options))[2] == rows


@pytest.mark.parametrize("cell", ["oops", "1_0", "inf", "nan", "", "#DIV/0!", "1.2.3", "0x10", "１", "1 2"])
@pytest.mark.parametrize(("line", "column"), [(1, 1), (1, 3), (2, 1), (4, 2), (4, 3)])
def test_a_bad_cell_is_named_by_line_and_column(cell, line, column, saved):
    rows = [["0.5", "7", "2"], ["0.25", "1", "3"], ["0.75", "4", "4"], ["0.5", "8", "1"]]
    rows[line - 1][column - 1] = cell
    with pytest.raises(InputError, match=f"Line {line}, column {column}"):
        read(saved("\n".join(map(",".join, rows))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no numbers"),
        ("1,2\n1,2,3\n4,5,6", "Line 1 must have 3 cells"),
        ("id,a,b\nx,1,2,3\ny,4,5,6", "Line 2 must have 3 cells"),
        ("id,a,b\nx,1,2\n,3,4", "Line 3, column 1 .* must hold a name"),
        ('id,a,b\n"x,1,2\ny,3,4\n"z,5,6', "Line 2 .* quote"),
        ('id,a,b\nx,1,2\n"y,3,4', "Line 3 .* quote"),
        ("a;b\n0,5;1\n0.5;1", "Line 3, column 1 .* decimal mark"),
        ("é,1,2\nè,3,4\n".encode() + b"\xe9,5,6", "Line 3 is not valid utf-8"),
        (gzip.compress(b"1,2\n" * 100, mtime=0)[:-12], "cut short"),
        (b"\x80\4\x95\0\0", "pickle"),
    ],
)
def test_broken_tables_are_refused(text, message, saved):
    with pytest.raises(InputError, match=message):
        read(saved(text))


@pytest.mark.parametrize("saving", ["title", "trailing text", "comments", "row numbers", "long"])
def test_what_is_left_out_or_summed_is_told(saving, saved):
    assert read(saved(SAVINGS[saving])).notes
    assert not read(saved(CLEAN)).notes


def test_columns_can_be_the_items(saved, seen):
    assert seen(read(saved(CLEAN), "Columns")) == (EXPECTED[1], EXPECTED[0], np.transpose(EXPECTED[2]).tolist())


def test_skipping_empty_rows_keeps_the_numbers_of_the_rest(saved, seen):
    corpus = read(saved("4,2\n0,0\n3,1\n"), skip_empty=True)
    assert seen(corpus) == ([0, 2], None, [[4, 2], [3, 1]])
    assert corpus.notes == ("Skipped 1 empty of 3: 1.",)
    with pytest.raises(InputError, match="Every item is empty"):
        read(saved("0,0"), skip_empty=True)


def test_renaming_never_takes_another_items_name(saved):
    assert read(saved("a,4,2\na,3,1\na-1,5,5\na,1,1"), rename_repeats=True).ids == ["a", "a-2", "a-1", "a-3"]


def test_standard_input_may_be_compressed(monkeypatch, seen):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SAVINGS["gzip"])))
    assert seen(read("-")) == EXPECTED


@pytest.mark.parametrize(
    "options",
    [{"items": "both"}, {"format": "pdf"}, {"kmer": 0}, {"encoding": "hex"}, {"delimiter": "ab"}, {"header": "yes"}],
)
def test_bad_options_are_refused(options, saved):
    with pytest.raises(InputError, match=f"{next(iter(options))} must be"):
        read(saved(CLEAN), **options)


def test_an_option_that_does_not_apply_is_told(saved):
    assert "--kmer does not apply" in read(saved(CLEAN), kmer=3).notes[0]


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: No such file"):
        read(tmp_path / "absent.csv")


@pytest.mark.parametrize("has_arrow", [True, False])
@pytest.mark.parametrize(("delimiter", "decimal", "end"), [(",", ".", "\n"), (";", ",", "\r\n"), ("\t", ".", "\r")])
def test_many_chunks_give_what_was_written(delimiter, decimal, end, has_arrow, saved, seen, small_chunks, monkeypatch):
    if not has_arrow:
        monkeypatch.setattr("infoindex.readers.tables.delimited.find_spec", lambda name: None)
        monkeypatch.setitem(sys.modules, "pyarrow", None)
    values = np.random.default_rng(0).random((300, 4))
    values[:60] = np.ceil(values[:60] * 9)  # so that the decimal mark shows late
    ids = [f"é{row}" if row % 37 else f'two\nlines "{row}"' for row in range(300)]
    text = io.StringIO()
    rows = ([name, *(f"{x:.17g}".replace(".", decimal) for x in row)] for name, row in zip(ids, values, strict=True))
    csv.writer(text, delimiter=delimiter).writerows([["id", *"abcd"], *rows])
    path = saved(text.getvalue().replace("\r\n", end).encode("utf-16" if end == "\r\n" else "utf-8"))
    assert seen(read(path)) == (ids, list("abcd"), values.tolist())


def test_a_long_table_of_many_chunks_is_summed(saved, seen, small_chunks):
    entries = np.random.default_rng(0).integers(0, 5, (400, 3))
    expected = np.zeros((5, 5))
    np.add.at(expected, (entries[:, 0], entries[:, 1]), entries[:, 2])
    ids, features, rows = seen(read(saved("".join(f"d{a}, w{b},{count}\n" for a, b, count in entries))))
    assert rows == expected[np.ix_([int(name[1]) for name in ids], [int(name[1]) for name in features])].tolist()


@pytest.mark.parametrize("bad", ["x,1,nan", "x,1,", "x,1", "x,1,2,3", ",1,2", "x,1,2x"])
def test_a_fault_in_a_late_chunk_has_its_line(bad, saved, small_chunks):
    lines = [f"row{row},{row % 7},0.5" for row in range(400)]
    lines[100], lines[333] = "", bad
    with pytest.raises(InputError, match="Line 334"):
        read(saved("\r\n".join(lines)))


def test_small_files_import_nothing_heavy(saved, tmp_path):
    np.save(tmp_path / "rows.npy", np.eye(2))
    script = "import sys, infoindex; list(map(infoindex.read, sys.argv[1:])); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, saved(CLEAN), tmp_path / "rows.npy"], text=True)
    assert not {"numba", "scipy", "pandas", "pyarrow", "h5py"}.intersection(modules.split())
