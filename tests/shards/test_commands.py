"""The command line on a folder."""

import json
import socket

import numpy as np
import pytest

from infoindex.cli import files, main


@pytest.fixture
def run(capsys, monkeypatch, tmp_path, rows, queries):
    monkeypatch.chdir(tmp_path)
    for name, table in {"a": rows[:90], "b": rows[90:], "all": rows, "queries": queries}.items():
        np.save(f"{name}.npy", table)

    def run(command, code=0):
        outcome = main(command.split()), *capsys.readouterr()
        assert outcome[0] == code, outcome[2]
        return outcome[1] or outcome[2]

    return run


@pytest.mark.parametrize("remote", [False, True])
def test_every_command_works_on_a_folder(remote, run, request):
    where = f"--scheduler {request.getfixturevalue('client').scheduler.address}" if remote else ""
    run("build all.npy -o one.h5")
    assert "in 3 shards" in run(f"build a.npy b.npy -o index --shard-size 100 {where}")
    assert "Kept 3 of the 3 shards" in run(f"build all.npy -o index --shard-size 100 {where}")
    for command in ("add {} a.npy", "remove {} 3 250"):
        run(command.format("one.h5"))
        run(f"{command.format('index')} {where}")
    for command in ("query {} queries.npy", "query {} --id 7 --radius 0.01 --explain", "graph {} -k 2"):
        assert run(f"{command.format('index')} {where}") == run(command.format("one.h5"))
    assert json.loads(run(f"info index --format json {where}"))["shard_size"] == 100
    assert "intact: 318 items" in run(f"verify index {where}")


def test_clustered_shards(run):
    run("build all.npy -o one.h5")
    assert "clustered" in run("build a.npy b.npy -o index --shard-size 100 --partition clusters")
    assert run("query index queries.npy") == run("query one.h5 queries.npy")
    assert "Add --shard-size" in run("build all.npy -o two.h5 --partition clusters", 2)
    assert "order" in run("build all.npy -o other --shard-size 100 --partition random", 2)


def test_several_files_make_one_file_too(run):
    run("build all.npy -o one.h5")
    run("build a.npy b.npy -o two.h5")
    assert run("query two.h5 queries.npy") == run("query one.h5 queries.npy")


def test_mistakes_get_a_message(run, tmp_path):
    assert "holds other files" in run("build all.npy -o . --shard-size 50", 2)
    assert "is a file" in run("build all.npy -o a.npy --shard-size 50", 2)
    assert "Add --shard-size" in run("build all.npy -o index --scheduler=", 2)
    assert "no finished index" in run("info .", 1)
    run("build all.npy -o index --shard-size 50")
    lost = min(tmp_path.glob("index/shard-*"))
    lost.unlink()
    assert lost.name in run("verify index", 1)


def test_a_scheduler_that_is_not_there(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(files, "_CONNECT_SECONDS", 0.2)
    assert "takes an address" in run("info . --scheduler=", 2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{deaf.getsockname()[1]}"
        assert "No Dask scheduler" in run(f"info . --scheduler tcp://{place}", 1)
        assert "needs certificates" in run(f"info . --scheduler tls://{place}", 2)
        assert "takes an address" in run(f"info . --scheduler nonsense://{place}", 2)
