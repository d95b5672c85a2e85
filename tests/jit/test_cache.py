"""The kernel cache, in new processes: edited and read-only installations, crowds, damage, and a Numba that changed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import infoindex

# Runs a kernel as a command would, and prints its result and whether it came from the cache.
PROGRAM = """
from infoindex.cli.progress_bars import announcing_compilation
from infoindex.outer import run
with announcing_compilation():
    print(run(), "cached" if run.compiled.stats.cache_hits else "compiled")
"""


@pytest.fixture
def package(tmp_path):
    """A copy of the package, with a kernel whose result is set in another file."""
    package = tmp_path / "site" / "infoindex"
    shutil.copytree(Path(infoindex.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "inner.py").write_text("from infoindex.jit import inline\n@inline\ndef step(): return 1\n")
    (package / "outer.py").write_text(
        "from infoindex.inner import step\nfrom infoindex.jit import kernel\n@kernel\ndef run(): return step()\n"
    )
    return package


def start(package, before="", **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(package.parents[1] / "user")} | environment
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", before + PROGRAM], cwd=package.parent, env=environment, **pipes
    )


def finish(process):
    result, messages = process.communicate()
    assert process.returncode == 0, messages
    return result.strip(), messages


def run(package, before="", **environment):
    return finish(start(package, before, **environment))


def test_processes_that_start_at_once_leave_one_good_copy(package):
    outcomes = list(map(finish, [start(package) for _ in range(3)]))
    assert {result for result, _ in outcomes} <= {"1 compiled", "1 cached"}
    folder = package / "__pycache__" / "kernels"
    assert any(f"It happens once: the code is kept in {folder}." in messages for _, messages in outcomes)
    assert [path.suffix for path in folder.iterdir()] == [".pickle"]
    # As in a container with a read-only file system: what was saved is used, though nothing can be written.
    read_only = "import os; os.access = lambda path, mode: mode != os.W_OK"
    assert run(package, read_only) == ("1 cached", "")


def test_neither_damage_nor_an_edit_leaves_a_wrong_kernel(package):
    run(package)
    (saved,) = package.rglob("*.pickle")
    saved.write_bytes(saved.read_bytes()[:-100])
    assert run(package)[0] == "1 compiled"
    (package / "inner.py").write_text((package / "inner.py").read_text().replace("1", "2"))
    assert run(package)[0] == "2 compiled"


def test_a_read_only_installation_caches_elsewhere_or_says_that_it_cannot(package, tmp_path):
    blocked = package / "__pycache__"
    blocked.touch()  # unlike permissions, a file in the folder's place stops root too
    result, messages = run(package, XDG_CACHE_HOME=str(blocked))
    assert result == "1 compiled" and "in every run" in messages and "Set NUMBA_CACHE_DIR" in messages
    assert run(package)[0] == "1 compiled"
    assert list((tmp_path / "user").rglob("*outer.run-*.pickle"))


@pytest.mark.parametrize(
    "change",
    [
        "from numba.core import compiler; del compiler.CompileResult._reduce",
        "from numba.core import compiler; compiler.CompileResult._rebuild = classmethod(lambda cls: None)",
        "from numba.core import caching; caching.NullCache.a_new_duty = None",
        "from numba.core import cpu; del cpu.CPUTargetOptions.__base__._nrt",
    ],
    ids=["cannot save", "cannot load", "asks for more", "lacks an option"],
)
def test_a_changed_numba_runs_uncached_and_says_so(package, change):
    result, messages = run(package, change)
    assert result == "1 compiled"
    assert messages.count("cannot cache its compiled code") == 1 and "It happens once" not in messages
    assert not list(package.rglob("*.pickle"))


def test_a_kernel_that_is_compiled_in_the_background_is_then_loaded(package):
    ahead = (
        "from infoindex import jit, outer; from infoindex.jit.compiler import background\n"
        "jit.compile_in_background([(outer.run, ())])\n"
        "print(background._process and background._process.wait())"
    )
    assert run(package, ahead) == ("0\n1 cached", "")
    assert run(package, ahead) == ("None\n1 cached", "")


def test_a_kernel_that_is_loaded_while_its_caller_compiles_can_be_called(package):
    (package / "caller.py").write_text(
        "from infoindex.outer import run\nfrom infoindex.jit import kernel\n@kernel\ndef twice(): return 2 * run()\n"
    )
    run(package)
    assert run(package, "from infoindex.caller import twice; print(twice())")[0] == "2\n1 cached"
