import numpy as np
import pytest


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "index"


@pytest.fixture
def rows():
    """Few enough kinds of row that equal ones lie in many shards."""
    random = np.random.default_rng(0)
    return random.integers(1, 9, (90, 6))[random.integers(0, 90, 230)]


@pytest.fixture
def queries(rows):
    return np.vstack((rows[:10], np.random.default_rng(1).integers(1, 9, (15, 6))))


@pytest.fixture
def same():
    def same(found, expected):
        for one, other in zip(found, expected, strict=True) if isinstance(found, list) else [(found, expected)]:
            np.testing.assert_array_equal(one.ids, other.ids, strict=True)
            np.testing.assert_array_equal(one.divergences, other.divergences, strict=True)

    return same


@pytest.fixture(scope="session")
def client():
    """Two worker processes, which come back if they are killed."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        # On a busy machine a worker can take longer than the default 15 s to come back.
        pytest.importorskip("dask").config.set({"distributed.deploy.lost-worker-timeout": "5m"}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, memory_limit=0, scheduler_kwargs=scheduler, **local
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client
