"""Other CPUs, and checked bounds."""

import os
import pickle
import signal
import subprocess
import sys
from types import SimpleNamespace

import every_kernel
import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

from infoindex import Index
from infoindex.search.building import hnsw

HASWELL = ("sse2", "ssse3", "sse4.1", "sse4.2", "popcnt", "avx", "avx2", "fma", "bmi", "bmi2")
# Compiling takes most of the time, so one process stands for both checked bounds and an unknown CPU.
PLATFORMS = {
    "portable": {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_BOUNDSCHECK": "1"},
    "AVX2": {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": ",".join(f"+{feature}" for feature in HASWELL),
        "NUMBA_BOUNDSCHECK": "0",
    },
}


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written here")
    every_kernel.write(folder)
    assert [Index.open(folder / name).info()["code_bits"] for name in ("bytes.h5", "nibbles.h5")] == [7, 4]
    return folder


@pytest.mark.parametrize("platform", PLATFORMS)
def test_files_give_the_same_answers_on_another_cpu_without_hnswlib(platform, folder):
    if platform == "AVX2" and not all(get_host_cpu_features().get(feature) for feature in HASWELL):
        pytest.skip("This CPU has no AVX2.")
    python(every_kernel.__file__, folder, **PLATFORMS[platform])
    theirs = pickle.loads((folder / f"{platform}.pickle").read_bytes())
    for name, (ids, values) in every_kernel.answers(folder, platform == "portable").items():
        same = theirs[name].ids == ids
        assert same.mean() >= (0.9 if "walk" in name else 1), name  # a query's code may round the other way
        np.testing.assert_allclose(theirs[name].divergences[same], values[same], rtol=2e-6, err_msg=name)


def test_an_hnswlib_for_another_cpu_is_reported_with_its_repair(monkeypatch):
    hnsw.load_hnswlib.cache_clear()
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: SimpleNamespace(returncode=-signal.SIGILL))
    with pytest.raises(ImportError, match=r"pip install --force-reinstall .* hnswlib"):
        Index.build(np.eye(3), method="hnsw")
    assert Index.build(np.eye(3)).search([0, 1, 0], 1).ids.tolist() == [1]
