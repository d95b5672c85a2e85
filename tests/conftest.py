import logging

import hypothesis

from infoindex.jit import small_jobs

small_jobs.use_kernels()  # the tests' tables are small. tests/jit/test_small_jobs.py compares NumPy with the kernels.
logging.getLogger("infoindex.jit").disabled = True  # Otherwise a command would print more on an empty kernel cache.

# The first example may wait for a kernel to compile, and every run must try the same examples.
hypothesis.settings.register_profile(
    "repeatable", derandomize=True, database=None, deadline=None, suppress_health_check=list(hypothesis.HealthCheck)
)
hypothesis.settings.load_profile("repeatable")


def pytest_collection_modifyitems(items):
    """Compiling for other CPUs takes longest. If it started last, the other workers would wait for it."""
    items.sort(key=lambda item: item.path.name != "test_platforms.py")
