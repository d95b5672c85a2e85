"""`infoindex compile`: fills the kernel cache ahead of time, by running the sample jobs in several processes."""

import subprocess
import sys
import time
from pathlib import Path

from infoindex.cli import output
from infoindex.cli.options import Threads
from infoindex.support import progress
from infoindex.support.processes import child_environment


def compile(threads: Threads = None) -> None:
    """Compile all the code now, so that no later job waits for it.

    Run it once after installing, as the owner of the installation: in a container's recipe, say. The code suits the
    kind of processor that it was compiled on. Small jobs do not need it.
    """
    from infoindex.cli.sample_jobs import JOBS
    from infoindex.jit import cache
    from infoindex.jit.threads import in_parallel, thread_count

    start, processes, folder = time.perf_counter(), thread_count(threads), cache.writable_folder()
    if folder is None:
        raise OSError(
            f"Compiled code cannot be saved in {' or '.join(map(str, cache.folders()))}. Run this as the owner of the "
            "installation, or set NUMBA_CACHE_DIR to a folder that can be written."
        )
    output.say("Compiling code for this processor, which takes a few minutes.")
    names, before = list(JOBS), set(folder.glob("*.pickle"))
    with progress.task("Compiling", len(names)) as advance:
        in_parallel(lambda part: _run(names[part.start], folder), len(names), 1, processes, advance)
    added = len(set(folder.glob("*.pickle")) - before)
    seconds = time.perf_counter() - start
    output.say(f"Compiled {added} kernels in {seconds:.0f} s." if added else "Everything had been compiled already.")
    output.say(f"The code is kept in {folder}.")


def _run(job: str, folder: Path) -> None:
    """Numba compiles one function at a time in a process, so each job gets a process of its own."""
    # With NUMBA_CACHE_DIR set, the job looks nowhere else. So this folder is complete even if another one has a kernel.
    environment = child_environment(NUMBA_CACHE_DIR=str(folder.parent))
    command = [sys.executable, "-P", "-m", "infoindex.cli.sample_jobs", job]
    done = subprocess.run(command, env=environment, capture_output=True, errors="replace", check=False)
    if done.returncode:
        reason = (done.stderr.strip().splitlines() or [f"Its process ended with code {done.returncode}."])[-1]
        raise OSError(f"The job {job!r} could not be compiled. {reason}")
