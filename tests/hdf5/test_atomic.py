import errno
import fcntl
import os
import resource
import signal
import stat
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from infoindex.hdf5 import file
from infoindex.hdf5.atomic import locked, replacing
from infoindex.hdf5.contents import Contents

# Forks a writer that dies at its first step of saving, then one that dies at its second, until one gets through.
KILLS = """
import itertools, os, signal, sys
import numpy as np
from infoindex.hdf5 import file
from infoindex.hdf5.contents import Contents

def die_at(step):
    steps = itertools.count()
    def watch(frame, event, function):
        if event == "c_return" and function.__name__ in ("flock", "write", "truncate", "fsync", "replace"):
            if next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)
    sys.setprofile(watch)

path = sys.argv[1]
file.write(path, "index", Contents({"age": "old"}, {"rows": np.zeros(100_000)}))
for step in itertools.count():
    if os.fork() == 0:
        die_at(step)
        file.write(path, "index", Contents({"age": "new"}, {"rows": np.ones(100_000)}))
        os._exit(0)
    killed = os.WIFSIGNALED(os.wait()[1])
    found = file.read(path, "index")
    print(found.settings["age"], int(found.arrays["rows"].sum()), len(os.listdir(os.path.dirname(path))), flush=True)
    if not killed:
        break
"""

COUNTS = """
import sys
from pathlib import Path
from infoindex.hdf5.atomic import locked, replacing

for _ in range(40):
    with locked(sys.argv[1]):
        count = int(Path(sys.argv[1]).read_text())
        with replacing(sys.argv[1]) as temporary:
            temporary.write_text(str(count + 1))
"""


def put(path, text):
    with replacing(path) as temporary:
        temporary.write_text(text)


def test_a_kill_at_any_step_leaves_the_old_file_or_the_new(tmp_path):
    done = subprocess.run([sys.executable, "-c", KILLS, tmp_path / "a.h5"], capture_output=True, text=True, check=True)
    states = [line.split() for line in done.stdout.splitlines()]
    assert len(states) > 8
    assert {(age, total) for age, total, _ in states} == {("old", "0"), ("new", "100000")}
    assert max(int(files) for *_, files in states) == 3  # the file, a lock and one temporary
    assert os.listdir(tmp_path) == ["a.h5"]


@pytest.mark.parametrize("room", [0, 100, 3000, 400_000, 801_000])
def test_a_full_disk_leaves_the_old_file(tmp_path, room):
    path = tmp_path / "a.h5"
    file.write(path, "index", Contents({"age": "old"}))
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    with pytest.raises(OSError) as caught:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
        try:
            file.write(path, "index", Contents({}, {"rows": np.ones(100_000), "small": np.ones(3)}))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(path))
    assert file.read(path, "index").settings == {"age": "old"}
    assert os.listdir(tmp_path) == ["a.h5"]


def test_an_interruption_leaves_nothing_behind(tmp_path):
    put(tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "a") as temporary:
        temporary.write_text("new")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_data_is_flushed_before_the_rename_and_the_folder_after(tmp_path, monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda fd: flushed.append((os.fstat(fd).st_ino, (tmp_path / "a").exists())))
    put(tmp_path / "a", "new")
    assert flushed == [((tmp_path / "a").stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_permissions_and_links_are_kept(tmp_path):
    (tmp_path / "plain").touch()
    put(tmp_path / "a", "old")
    assert (tmp_path / "a").stat().st_mode == (tmp_path / "plain").stat().st_mode
    (tmp_path / "a").chmod(0o640)
    (tmp_path / "link").symlink_to("a")
    put(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "a").read_text() == "new"
    assert stat.S_IMODE((tmp_path / "a").stat().st_mode) == 0o640


def test_only_a_file_is_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, fault in (("pipe", "a pipe"), (".", "a folder"), ("new/", "a folder"), ("no/a", "does not exist")):
        with pytest.raises(OSError, match=fault):
            put(f"{tmp_path}/{name}", "new")
    assert os.listdir(tmp_path) == ["pipe"]


def test_a_file_may_have_the_longest_name_allowed(tmp_path):
    put(tmp_path / ("n" * 255), "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_only_our_own_stale_temporary_files_are_deleted(tmp_path):
    others = {".a.notes.tmp", ".a.b.0123456789abcdef.tmp", "a.tmp"}
    for name in (*others, ".a.0123456789abcdef.tmp", ".a.lock"):
        (tmp_path / name).touch()
    put(tmp_path / "a", "new")
    assert set(os.listdir(tmp_path)) == {"a", *others}


def test_a_second_writer_waits_and_leaves_the_first_ones_file(tmp_path):
    second = threading.Thread(target=put, args=(tmp_path / "a", "second"))
    with replacing(tmp_path / "a") as temporary:
        second.start()
        second.join(0.1)
        assert temporary.exists() and not (tmp_path / "a").exists()
    second.join()
    assert (tmp_path / "a").read_text() == "second"


def test_processes_and_threads_lose_no_update(tmp_path):
    def count(name):
        for _ in range(40):
            with locked(tmp_path / name):
                seen = int((tmp_path / name).read_text())
                time.sleep(0.001)
                put(tmp_path / name, str(seen + 1))

    put(tmp_path / "a", "0")
    (tmp_path / "link").symlink_to("a")
    processes = [subprocess.Popen([sys.executable, "-c", COUNTS, tmp_path / "a"]) for _ in range(2)]
    with ThreadPoolExecutor() as pool:
        list(pool.map(count, ["a", "link"]))
    assert [process.wait() for process in processes] == [0, 0]
    assert (tmp_path / "a").read_text() == "160"


def test_saving_works_where_there_are_no_locks(tmp_path, monkeypatch):
    def unsupported(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    put(tmp_path / "a", "new")
    assert os.listdir(tmp_path) == ["a"]
