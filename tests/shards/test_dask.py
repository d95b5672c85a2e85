"""The same calls on a real cluster of worker processes."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from infoindex import Index, IndexFileError, InputError
from infoindex.shards import dask_cluster, searches, shard
from infoindex.shards.inputs import blocks


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def make_a_worker_die(client, owner, method):
    """Makes one worker exit abruptly when it calls this method. Returns its address."""
    client.wait_for_workers(2)
    address = min(client.nthreads())
    client.run(lambda: setattr(owner, method, lambda *_: os._exit(1)), workers=[address])
    return address


def test_workers_read_their_own_rows_and_build_the_same_shards(client, rows, tmp_path, monkeypatch):
    np.save(tmp_path / "rows.npy", rows)
    Index.build_shards(rows, tmp_path / "here", 50)
    Index.build_shards(iter([rows[:70], rows[70:]]), tmp_path / "streamed", 50, client=client)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(blocks.FileRange, "load", None)  # in this process only
    Index.build_shards("rows.npy", "read", 50, client=client)
    assert names(tmp_path / "read") == names(tmp_path / "streamed") == names(tmp_path / "here")


def test_answers_equal_the_local_ones(client, rows, queries, folder, same, monkeypatch):
    ids = [f"item {n}" for n in range(230)]
    remote, local = Index.build_shards(rows, folder, 50, client=client, ids=ids), Index.open(folder)
    monkeypatch.setattr(searches, "_BATCH_BYTES", 400)
    for among in (None, ids[::-7], np.arange(230) > 190, []):
        same(remote.search(queries, 60, among=among), local.search(queries, 60, among=among))
    same(remote.within(queries, 0.02), local.within(queries, 0.02))
    same(remote.neighbours_of(ids[::50]), local.neighbours_of(ids[::50]))
    remote.add(rows[:120], [f"new {n}" for n in range(120)])
    remote.remove(ids[::3])
    assert len(remote) == 273
    same(remote.search(queries, 30), Index.open(folder).search(queries, 30))


def test_workers_keep_their_shards_and_old_readers_go_on(client, rows, queries, folder, same):
    def held():
        shards = client.run(lambda: {id(each) for each in dask_cluster._opened.values() if each.file.folder == folder})
        return {(address, each) for address in shards for each in shards[address]}

    writer = Index.build_shards(rows, folder, 50)
    reader, expected = Index.open(folder, client), writer.search(queries)
    before = held()
    same(reader.search(queries), expected)
    assert len(before) == 5
    assert before <= held()
    writer.remove([0])
    writer.remove([1])
    client.run(lambda: dask_cluster._opened.clear())
    same(reader.search(queries), expected)


def test_a_worker_does_not_keep_the_shards_of_a_task_that_it_stole(client, rows, queries, folder, same, monkeypatch):
    def held():
        numbers = client.run(lambda: [file.entry.name for file in dask_cluster._opened if file.folder == folder])
        return sorted(name for names in numbers.values() for name in names)

    def misdirected(task, *arguments, workers=(), **options):
        return submit(task, *arguments, workers=[each for each in client.nthreads() if each not in workers], **options)

    index, submit = Index.build_shards(rows, folder, 50, client=client), client.submit
    expected, before = index.search(queries), held()
    monkeypatch.setattr(client, "submit", misdirected)
    same(index.search(queries), expected)
    assert held() == before == sorted(set(before))


def test_a_lost_scheduler_is_reported_as_such(rows, queries, folder, monkeypatch):
    distributed, started, release = pytest.importorskip("distributed"), threading.Event(), threading.Event()

    def close_scheduler():
        started.wait(60)
        cluster.sync(cluster.scheduler.close)
        release.set()

    Index.build_shards(rows, folder, 50)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False, "n_workers": 1}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(scheduler_kwargs=scheduler, **local) as cluster,
        distributed.Client(cluster.scheduler_address, timeout=2, set_as_default=False) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        index = Index.open(folder, client)
        monkeypatch.setattr(shard.Shard, "view", lambda *_: (started.set(), release.wait(60)))
        pool.submit(close_scheduler)
        for call in (
            index.search,
            index.search,
            partial(Index.build_shards, folder=folder, shard_size=9, client=client),
        ):
            with pytest.raises(ConnectionError, match="connection to the Dask scheduler was lost"):
                call(queries)
        timeouts = pytest.importorskip("dask").config.config["distributed"]["comm"]["timeouts"]
        monkeypatch.setitem(timeouts, "connect", "100ms")  # closing the cluster tries to reach its scheduler
    assert len(Index.open(folder)) == 230


def test_errors_come_back_from_the_workers(client, rows, queries, folder, tmp_path):
    index = Index.build_shards(rows, folder, 50, client=client)
    path = max(folder.glob("shard-*"))
    path.write_bytes(path.read_bytes().replace(np.int64(229).tobytes(), np.int64(999).tobytes()))
    with pytest.raises(IndexFileError, match=path.name):
        Index.open(folder, client)
    path.unlink()
    with pytest.raises(IndexFileError, match=f"{path.name} is missing"):
        index.search(queries)
    rows[177, 3] = -1
    np.save(tmp_path / "rows.npy", rows)
    with pytest.raises(InputError, match=r"rows\.npy: The entry at row 177, column 3"):
        Index.build_shards(tmp_path / "rows.npy", tmp_path / "other", 50, client=client)
    with pytest.raises(InputError, match="one file"):
        Index.open(min(folder.glob("shard-*")), client)


def test_killed_workers_lose_nothing(client, rows, queries, folder, same):
    doomed = make_a_worker_die(client, blocks.Block, "indexed")
    index = Index.build_shards(rows, folder, 30, client=client)
    assert doomed not in client.nthreads()
    assert len(names(folder)) == 8 + 1
    doomed = make_a_worker_die(client, shard.Shard, "view")
    same(index.search(queries, 40), Index.build(rows).search(queries, 40))
    assert doomed not in client.nthreads()
