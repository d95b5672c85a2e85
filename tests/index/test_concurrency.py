import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import corpora
import numpy as np
import pytest

from infoindex import Corpus, Index

ROWS = corpora.topics(600, 16)
NAMES = [f"feature {i}" for i in range(16)]


@pytest.fixture
def frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


@pytest.mark.usefixtures("frequent_switches")
@pytest.mark.parametrize("method", ["scan", "postings", "hnsw"])
def test_searches_see_whole_batches_while_others_add_and_remove(method):
    """Each batch is five copies of one row with a feature of its own, so that half a batch or a wrong column shows."""
    index, query = Index.build(Corpus(ROWS, features=NAMES), "chi2", method=method), np.eye(16)[:1]

    def change(writer):
        for batch in range(15):
            rows = Corpus(np.tile([99, 1], (5, 1)), features=[NAMES[0], f"{writer} {batch}"])
            added = index.add(rows, 1000 * writer + 5 * batch + np.arange(5))
            if batch % 3:
                index.remove(added)

    def search(writers):
        while not all(writer.done() for writer in writers):
            ids, values = index.search(Corpus(query, features=NAMES), 200, effort=300)
            assert set(np.bincount(ids[ids >= 1000] // 5)) <= {0, 5}
            np.testing.assert_allclose(values[ids >= 1000], 0.01 + 0.01**2 / 1.99, rtol=1e-5)

    with ThreadPoolExecutor(9) as pool:
        writers = [pool.submit(change, writer) for writer in (1, 2, 3)]
        for job in [pool.submit(search, writers) for _ in range(6)] + writers:
            job.result()
    assert (len(index), index.width) == (600 + 3 * 5 * 5, 16 + 3 * 15)


def test_threads_that_add_get_distinct_ids():
    index = Index.build(ROWS[:1])
    with ThreadPoolExecutor(8) as pool:
        ids = np.concatenate(list(pool.map(index.add, ROWS[1:200])))
    assert sorted(ids) == list(range(1, 200))
    np.testing.assert_array_equal(index.search(ROWS[1:200], 1).ids[:, 0], ids)


@pytest.fixture
def opened(tmp_path):
    Index.build(ROWS, method="hnsw").save(tmp_path / "index.h5")
    return Index.open(tmp_path / "index.h5")


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_searches_the_index_that_it_inherits(opened):
    context, expected = multiprocessing.get_context("fork"), opened.search(ROWS, effort=20, threads=2)
    worker = context.Process(
        target=lambda: np.testing.assert_equal(opened.search(ROWS, effort=20, threads=2), expected)
    )
    worker.start()
    worker.join()
    assert worker.exitcode == 0


def test_a_spawned_worker_searches_the_index_that_it_is_sent(opened):
    expected = opened.search(ROWS, effort=20)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_equal(pool.submit(opened.search, ROWS, effort=20).result(), expected)
