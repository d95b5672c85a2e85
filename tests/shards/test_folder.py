"""Changes to a folder, and damage to it."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from infoindex import Corpus, Index, IndexFileError, InputError
from infoindex.hdf5 import file
from infoindex.shards.manifest import Manifest


def test_changes_agree_with_one_index_and_nothing_piles_up(rows, queries, folder, same):
    random = np.random.default_rng(4)
    index, whole = Index.build_shards(rows, folder, 40), Index.build(rows)
    for step in range(24):
        if step % 3 == 2:
            ids = random.choice(whole.ids, len(whole) // 2, replace=False)
            index.remove(ids)
            whole.remove(ids)
        else:
            new = rows[random.integers(0, 230, random.choice([1, 2, 25, 90]))]
            assert index.add(new).tolist() == whole.add(new).tolist()
        same(index.search(queries, 20), whole.search(queries, 20))
        assert index.info()["shards"] <= 1 + len(index) / 10
    for _ in range(10):
        assert index.add(rows[:1]) == whole.add(rows[:1])
    same(Index.open(folder).search(queries, 20), whole.search(queries, 20))
    sizes = [entry.size for entry in Manifest.read(folder).entries]
    assert max(sizes) <= 40
    assert sizes.count(1) <= 1
    assert len(list(folder.iterdir())) <= len(sizes) + 2


def test_an_emptied_folder_opens_and_takes_new_rows(rows, folder):
    Index.build_shards(rows[:5], folder, 2).remove(range(5))
    index = Index.open(folder)
    assert (len(index), index.search(rows[:2]).ids.shape, index.info()["shards"]) == (0, (2, 0), 0)
    assert index.add(rows[:0]).tolist() == []
    assert index.add(rows[:2]).tolist() == [5, 6]


def test_added_features_reach_all_shards(rows, folder, same):
    old, new = Corpus(rows[:, :5], features=list("abcde")), Corpus(rows[:3], features=list("fedcba"))
    index = Index.build_shards(old, folder, 50, divergence="kl", smoothing=0.1)
    whole = Index.build(old, "kl", smoothing=0.1)
    for each in index, whole:
        each.add(new)
        each.remove([4])
    for each in index, Index.open(folder):
        found, expected = each.search(new, 233), whole.search(new, 233)
        np.testing.assert_allclose(found.divergences, expected.divergences, rtol=1e-6)
    assert [Index.open(folder / entry.name).features[0] for entry in Manifest.read(folder).entries] == ["a"] * 5


def test_a_refused_change_changes_nothing(rows, folder):
    index = Index.build_shards(rows, folder, 50)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    for change, message in [
        (lambda: index.add(rows[:2], [500, 17]), "already: 17"),
        (lambda: index.add(rows[:1], ["a"]), "string ids"),
        (lambda: index.add(rows[:2], [500]), "1 ids for 2 rows"),
        (lambda: index.add(-rows[:1]), "negative"),
        (lambda: index.remove([3, 500]), "not in the index: 500"),
    ]:
        with pytest.raises(InputError, match=message):
            change()
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_writers_lose_no_update_and_old_readers_go_on(rows, queries, folder, same):
    Index.build_shards(rows, folder, 50)
    reader, writers = Index.open(folder, verify=False), [Index.open(folder) for _ in range(4)]

    def change(number):
        writers[number].remove([50 * number])
        return writers[number].add(rows[:3]).tolist()

    with ThreadPoolExecutor(4) as pool:
        assert sorted(sum(pool.map(change, range(4)), [])) == list(range(230, 242))  # noqa: RUF017
    assert Index.open(folder).ids.tolist() == [n for n in range(242) if n not in (0, 50, 100, 150)]
    same(reader.search(queries), Index.build(rows).search(queries))


def test_opening_starts_again_if_a_writer_gets_in_between(rows, folder, monkeypatch):
    writer, manifests, read = Index.build_shards(rows, folder, 50), [Manifest.read(folder)], Manifest.read
    writer.remove([0])
    writer.remove([1])
    monkeypatch.setattr(Manifest, "read", lambda folder: manifests.pop() if manifests else read(folder))
    assert len(Index.open(folder)) == 228


def flip_a_row(path, other):
    data = bytearray(path.read_bytes())
    data[data.index(file.read(path, "index").arrays["segments/0/rows/dense"].tobytes())] ^= 1
    path.write_bytes(data)


def link_outside(path, other):
    path.symlink_to(path.rename(path.parent.parent / "outside.h5"))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path, other: path.unlink(), "missing"),
        (lambda path, other: path.write_bytes(path.read_bytes()[:-99]), "damaged"),
        (lambda path, other: shutil.copy(other, path), "taken its name"),
        (lambda path, other: Index.open(path).save(path), "has been changed"),
        (flip_a_row, "checksum"),
        (link_outside, "symbolic link"),
    ],
)
def test_a_damaged_shard_is_named(damage, message, rows, folder):
    Index.build_shards(rows, folder, 50)
    path, other = sorted(folder.glob("shard-*"))[1:3]
    damage(path, other)
    with pytest.raises(IndexFileError, match=f"{path.name}.*{message}"):
        Index.open(folder)


def test_a_change_does_not_give_damage_a_valid_checksum(rows, folder):
    Index.build_shards(rows, folder, 50)
    flip_a_row(min(folder.glob("shard-*")), None)
    with pytest.raises(IndexFileError, match="checksum"):
        Index.open(folder, verify=False).remove([9])


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("name", "../shard-00000-0123456789abcdef.h5", "not the name of a shard"),
        ("name", "/shard-00000-0123456789abcdef.h5", "not the name of a shard"),
        ("size", 51, "does not agree with the manifest"),
        ("lowest", "0", "lowest"),
    ],
)
def test_a_forged_manifest_is_refused(field, value, message, rows, folder):
    Index.build_shards(rows, folder, 50)
    contents = file.read(folder / "manifest.h5", "manifest")
    contents.settings["shards"][0][field] = value
    file.write(folder / "manifest.h5", "manifest", contents)
    with pytest.raises(IndexFileError, match=message):
        Index.open(folder)


def test_a_linked_manifest_is_neither_read_nor_written(rows, folder):
    index = Index.build_shards(rows, folder, 50)
    link_outside(folder / "manifest.h5", None)
    for use in (lambda: Index.open(folder), lambda: index.remove([1]), lambda: Index.build_shards(rows, folder, 99)):
        with pytest.raises(IndexFileError, match="symbolic link"):
            use()


def test_more_shards_than_a_process_may_open_at_first(rows, folder):
    resource, psutil = pytest.importorskip("resource"), pytest.importorskip("psutil")
    Index.build_shards(rows, folder, 5)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (psutil.Process().num_fds() + 10, limits[1]))
    try:
        assert len(Index.open(folder).ids) == 230
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
