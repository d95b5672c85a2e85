import hypothesis

# The first example may wait for a kernel to compile, and every run must try the same examples.
hypothesis.settings.register_profile(
    "repeatable", derandomize=True, database=None, deadline=None, suppress_health_check=list(hypothesis.HealthCheck)
)
hypothesis.settings.load_profile("repeatable")


def pytest_collection_modifyitems(items):
    """Compiling for other CPUs takes longest. If it started last, the other workers would wait for it."""
    items.sort(key=lambda item: item.path.name != "test_platforms.py")
