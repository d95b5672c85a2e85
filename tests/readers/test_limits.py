"""Small files that ask for too much, or point elsewhere."""

import bz2
import gzip
import io
import tracemalloc

import h5py
import numpy as np
import openpyxl
import pytest

from infoindex import InputError, read
from infoindex.readers import read_blocks


def test_a_decompression_bomb_is_refused(saved, monkeypatch):
    monkeypatch.setattr("infoindex.readers.limits.FREE_BYTES", 1 << 21)
    for pack in (gzip, bz2):
        with pytest.raises(InputError, match="unpacks to"):
            read(saved(pack.compress(b"0,0,0,1\n" * (1 << 17)) * 4))


@pytest.mark.parametrize(
    "content",
    [
        "%%MatrixMarket matrix coordinate real general\n2000000000 5 1\n1 1 1\n",
        "%%MatrixMarket matrix coordinate real general\n5 5 90000000000\n1 1 1\n",
        "%%MatrixMarket matrix array real general\n100000 1000000\n1\n",
        "1\n90000000000\n1\n1 1 1\n",
        "0 9000000000:1\n",
    ],
)
def test_an_absurd_size_in_text_is_refused(content, saved):
    with pytest.raises(InputError, match=r"declares|At most"):
        read(saved(content))


def test_a_very_wide_sparse_file_stays_small_but_cannot_be_turned(saved):
    path = saved("0 2000000000:1\n")
    assert read(path).matrix.shape == (1, 2_000_000_000)
    with pytest.raises(InputError, match="2,000,000,000 items"):
        read(path, "columns")


def test_an_absurd_npy_is_refused(saved):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with pytest.raises(InputError, match="declares the shape"):
        read(saved(file.getvalue()))


def test_pickled_arrays_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[1, None]]))
    np.savez(tmp_path / "a.npz", data=np.eye(2), ids=np.array(["a", None]))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(InputError, match="pickled"):
            read(tmp_path / name)


@pytest.mark.parametrize("wrong", [{"indices": [0, 9]}, {"indices": [0, -1]}, {"indptr": [0, 5, 2]}, {"data": [1]}])
def test_a_malformed_sparse_matrix_is_refused(wrong, tmp_path):
    arrays = {"format": "csc", "shape": [2, 2], "data": [1, 1], "indices": [0, 1], "indptr": [0, 1, 2]}
    np.savez(tmp_path / "a.npz", **{**arrays, **wrong})
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path / "a.npz")


def test_a_far_cell_in_a_sheet_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="1,048,576 × 16,384"):
        read(tmp_path / "a.xlsx")


@pytest.mark.parametrize("kind", ["link", "storage", "virtual", "unwritten"])
def test_hdf5_data_must_be_in_the_file(kind, tmp_path):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["x"] = np.eye(2)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        if kind == "link":
            file["train"] = h5py.ExternalLink(other, "x")
        elif kind == "storage":
            file.create_dataset("train", (2, 2), "u1", external=[(other, 0, 4)])
        elif kind == "virtual":
            layout = h5py.VirtualLayout((2, 2), "f8")
            layout[:] = h5py.VirtualSource(other, "x", (2, 2))
            file.create_virtual_dataset("train", layout)
        else:
            file.create_dataset("train", (10**9, 128), "f4", chunks=(100, 128))
    with pytest.raises(InputError, match="declares" if kind == "unwritten" else "elsewhere"):
        read(tmp_path / "a.h5")


@pytest.mark.parametrize("kind", ["npy", "hdf5", "csv", "fasta"])
def test_blocks_take_a_fraction_of_the_memory_of_the_whole(kind, tmp_path, monkeypatch):
    monkeypatch.setattr("infoindex.readers.source._LARGEST_CHUNK", 1 << 16)
    monkeypatch.setattr("infoindex.readers.formats.sequences._BATCH", 1 << 16)
    monkeypatch.setattr("infoindex.readers.tables.delimited.ARROW_BYTES", 0)
    path, rows = tmp_path / "data.npy", np.ones((20_000, 136))
    if kind == "npy":
        np.save(path, rows)
    elif kind == "hdf5":
        with h5py.File(path, "w") as file:
            file["train"] = rows
    else:
        record = "r{}" + ",1" * 136 + "\n" if kind == "csv" else ">r{}\nACGTACGT\n"
        path.write_text("".join(map(record.format, range(len(rows)))))
    next(read_blocks(path, 5000))  # imports
    tracemalloc.start()
    try:
        assert sum(map(len, read_blocks(path, 200))) == len(rows)
        assert tracemalloc.get_traced_memory()[1] < rows.nbytes / 4
    finally:
        tracemalloc.stop()


def test_repeats_and_empty_rows_are_settled_across_blocks(saved, small_chunks):
    path = saved("id,a,b\n" + "".join(f"row{row % 150},{row % 10},0\n" for row in range(400)))
    with pytest.raises(InputError, match="repeated: 'row0'"):
        list(read_blocks(path, 7))
    blocks = list(read_blocks(path, 7, skip_empty=True, rename_repeats=True))
    expected = [f"row{row % 150}" + (f"-{row // 150}" if row >= 150 else "") for row in range(400) if row % 10]
    assert [name for block in blocks for name in block.ids] == expected
    assert set(map(len, blocks[:-1])) == {7}
    assert "Skipped 40 empty of 400" in blocks[-1].notes[0]
