"""Small jobs never import Numba, and `infoindex compile` spares large ones the wait for it."""

import os
import subprocess
import sys

import pytest

from benchmarks import first_run
from infoindex.cli import sample_jobs
from infoindex.jit import cache

# Each job starts with the allowance for NumPy that a new process has. Importing Numba would raise.
SMALL_JOBS = """
import runpy, shlex, sys
sys.modules["numba"] = sys.modules["llvmlite"] = None
from infoindex.cli import main
from infoindex.jit import small_jobs
for job in sys.argv[1:]:
    small_jobs._spent = small_jobs._Spent()
    if job.endswith(".py"):
        runpy.run_path(job)
    else:
        assert main(shlex.split(job)[2:]) == 0, job
    assert small_jobs._spent.seconds <= small_jobs._LOADING, f"With a filled cache, {job} would load kernels."
"""


def test_small_jobs_do_not_import_numba(tmp_path):
    first_run.write_samples(tmp_path)
    jobs = [
        *first_run.SMALL_JOBS.values(),
        *first_run.NEWER_SMALL_JOBS.values(),
        "-m infoindex query labelled.h5 queries.tsv --where site=site3 --show site --explain --measure-recall",
        "-m infoindex label labelled.h5 queries.tsv --by site",
        "-m infoindex add samples.h5 queries.tsv",
        "-m infoindex remove samples.h5 s7",
        "-m infoindex query samples.h5 --id s8 --radius 0.3",
        "-m infoindex verify samples.h5",
    ]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-c", SMALL_JOBS, *jobs]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pytest.fixture
def one_short_job(monkeypatch, tmp_path):
    """All the jobs take minutes. `python -m benchmarks.first_run compile` runs those."""
    monkeypatch.setattr(sample_jobs, "JOBS", {"streams": None})
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))


def test_after_compile_a_job_compiles_nothing(run, one_short_job, tmp_path):
    outcome = run("compile")
    saved = set(tmp_path.rglob("*.pickle"))
    assert outcome.code == 0 and f"Compiled {len(saved)} kernels" in outcome.err
    assert f"kept in {tmp_path / 'cache' / 'kernels'}" in outcome.err
    (tmp_path / "a.txt").write_text("to be or not to be")
    command = [sys.executable, "-m", "infoindex", "compare", "a.txt", "a.txt"]
    assert "Compiling" not in subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert set(tmp_path.rglob("*.pickle")) == saved


def test_compile_fails_if_nothing_could_be_kept(run, one_short_job, monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import errno, pathlib\n"
        "def full(*_): raise OSError(errno.ENOSPC, 'No space left on device')\n"
        "pathlib.Path.write_bytes = full\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert run("compile").refused("No space left on device", 1)
    monkeypatch.setattr(cache, "_is_writable", lambda folder: False)
    assert run("compile").refused("set NUMBA_CACHE_DIR", 1)
