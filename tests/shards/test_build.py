"""What a build reads, what it refuses, and how it resumes."""

import logging
import tracemalloc

import h5py
import numpy as np
import pytest

import infoindex
from infoindex import Corpus, Index, IndexFileError, InputError


def save(path, rows, first=0):
    if path.suffix == ".npy":
        np.save(path, rows)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file["counts"] = rows
    elif path.suffix == ".parquet":
        pandas = pytest.importorskip("pandas")
        pandas.DataFrame(rows, columns=list("abcdef")).to_parquet(path, row_group_size=40)
    elif path.suffix == ".fasta":
        records = ("".join(base * count for base, count in zip("ACGTCA", row, strict=True)) for row in rows)
        path.write_text("".join(f">r{first + n}\n{record}\n" for n, record in enumerate(records)))
    else:
        lines = (f"r{first + n},{','.join(map(str, row))}\n" for n, row in enumerate(rows))
        path.write_text("name,a,b,c,d,e,f\n" + "".join(lines))
    return path


def shards(folder):
    return {path.name: path.stat().st_mtime_ns for path in sorted(folder.glob("shard-*"))}


@pytest.mark.parametrize("suffix", [".npy", ".h5", ".parquet", ".csv", ".fasta"])
def test_several_files_fill_shards_in_order(suffix, rows, folder, tmp_path, same):
    cuts = [(0, 20), (20, 35), (35, 230)]
    files = [save(tmp_path / f"{start}{suffix}", rows[start:stop], start) for start, stop in cuts]
    corpus = infoindex.read(save(tmp_path / f"all{suffix}", rows))
    index, whole = Index.build_shards(files, folder, 100), Index.build(corpus)
    same(index.search(corpus, 3), whole.search(corpus, 3))
    assert (index.features, index.counting) == (whole.features, whole.counting)
    assert [len(Index.open(folder / name)) for name in shards(folder)] == [100, 100, 30]


def test_tables_of_any_kind_and_a_reused_buffer(rows, queries, tmp_path, same):
    def refilled():
        buffer = np.empty((10, 6))
        for start in range(0, 230, 10):
            buffer[:] = rows[start : start + 10]
            yield buffer

    with h5py.File(save(tmp_path / "rows.h5", rows)) as file:
        for number, given in enumerate([rows.tolist(), list(rows), Corpus(rows), refilled(), file["counts"]]):
            index = Index.build_shards(given, tmp_path / str(number), 100)
            same(index.search(queries), Index.build(rows).search(queries))


def test_skipped_rows_keep_their_numbers_across_files(rows, folder, tmp_path, caplog):
    rows[[3, 104]] = 0
    files = [save(tmp_path / "a.npy", rows[:100]), save(tmp_path / "b.npy", rows[100:])]
    with pytest.raises(InputError, match=r"b\.npy: Every entry in row 4 is zero"):
        Index.build_shards(files[::-1], folder, 3)
    with caplog.at_level(logging.INFO, "infoindex"):
        index = Index.build_shards(files, folder, 100, reading={"skip_empty": True})
    assert index.ids.tolist() == [n for n in range(230) if n not in (3, 104)]
    assert "Skipped 1 empty of 130" in caplog.text
    assert index.add(infoindex.read(files[0], skip_empty=True))[:4].tolist() == [230, 231, 232, 234]


def test_ids_that_files_share_are_named_or_renamed(rows, folder, tmp_path):
    files = [save(tmp_path / "a.csv", rows[:100]), save(tmp_path / "b.csv", rows[100:], 98)]
    for shard_size in (100, 999):
        with pytest.raises(InputError, match=r"repeated: 'r98', 'r99'\."):
            Index.build_shards(files, folder, shard_size)
        with pytest.raises(InputError, match=r"repeated: 99\."):
            Index.build_shards([rows[:100], Corpus(rows[:2], [500, 99])], folder, shard_size)
    with pytest.raises(IndexFileError, match="no finished index"):
        Index.open(folder)
    assert "r99-1" in Index.build_shards(files, folder, 100, reading={"rename_repeats": True})


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([], {}, "no rows"),
        (None, {}, "Expected an array"),
        ([[1, 2]], {"shard_size": 0}, "shard_size"),
        ([[1, 2]], {"client": "tcp://"}, "distributed.Client"),
        ([[1, 2]], {"recall": 2}, "recall"),
        ([[1, 2]], {"ids": [1, 2]}, "2 ids for 1 rows"),
        ([[1, 2], [2, 1]], {"ids": [1]}, "1 ids for at least 2 rows"),
        ([np.ones((2, 2)), np.ones((2, 3))], {}, "Block 1: Row 0 has 3 columns"),
        ([np.ones((1, 2)), Corpus(np.ones((1, 2)), ["a"])], {}, "Block 1 has string ids"),
        ([[1, 2]] * 7 + [[1, -1]], {}, "row 7, column 1 is negative"),
    ],
)
def test_bad_input_is_refused(given, options, message, folder):
    with pytest.raises(InputError, match=message):
        Index.build_shards(given, folder, **{"shard_size": 5, **options})


def test_an_interrupted_build_does_not_open_and_resumes(rows, queries, folder, same):
    def interrupted():
        yield rows[:120]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Index.build_shards(interrupted(), folder, 50)
    with pytest.raises(IndexFileError, match="resume"):
        Index.open(folder)
    finished = shards(folder)
    assert len(finished) == 2
    same(Index.build_shards(rows, folder, 50).search(queries), Index.build(rows).search(queries))
    assert finished.items() < shards(folder).items()


def test_only_shards_of_changed_input_or_options_are_built_again(rows, folder, tmp_path, same):
    Index.build_shards(save(tmp_path / "rows.npy", rows), folder, 50)
    (folder / "notes.txt").write_text("mine")
    before = shards(folder)
    rows[120, 0] += 50
    damaged = folder / next(iter(before))
    damaged.write_bytes(damaged.read_bytes()[:-1])
    Index.build_shards(save(tmp_path / "rows.npy", rows), folder, 50)
    same(Index.open(folder).search(rows), Index.build(rows).search(rows))
    assert [shard in before.items() for shard in shards(folder).items()] == [False, True, False, True, True]
    Index.build_shards(rows, folder, 50, divergence="chi2")
    assert not before.keys() & shards(folder).keys()
    assert {path.name for path in folder.iterdir()} == {*shards(folder), "manifest.h5", "notes.txt"}


def test_a_file_that_changes_during_the_build_is_noticed(rows, folder, tmp_path):
    def files():
        yield save(tmp_path / "rows.npy", rows[:100])
        save(tmp_path / "rows.npy", rows)

    with pytest.raises(InputError, match=r"rows\.npy changed during the build"):
        Index.build_shards(files(), folder, 50)


def test_memory_does_not_grow_with_the_shards(tmp_path):
    def peak(count):
        random = np.random.default_rng(0)
        tracemalloc.start()
        try:
            Index.build_shards((random.random((1000, 256)) for _ in range(count)), tmp_path / str(count), 1000)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    Index.build_shards(np.ones((2, 2)), tmp_path / "compiling", 1)
    assert peak(20) < peak(3) + 2**20  # the rows of one shard
