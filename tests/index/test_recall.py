"""The recall promise, on unseen queries. The truth is a fresh scan, which test_exact.py holds to brute force."""

import copy

import corpora
import naive
import numpy as np
import pytest

from infoindex import Index, InputError

COUNT = 10_000
ROWS, QUERIES = corpora.topics(COUNT), corpora.topics(600, seed=1)
MARGIN = 0.005


@pytest.fixture(scope="module")
def built():
    return Index.build(ROWS, threads=1)


@pytest.fixture
def index(built):
    return copy.deepcopy(built)


def recall(index, rows, ids, queries=QUERIES, k=10, **options):
    """Of a search of `index`, whose eligible items are `rows` with `ids`."""
    truth = Index.build(rows, index.divergence, ids, method="scan").search(queries, k).ids
    found = index.search(queries, k, **options).ids
    assert found.shape == truth.shape
    assert np.isin(found, ids).all()
    return np.mean([np.isin(wanted, got).mean() for wanted, got in zip(truth, found, strict=True)])


@pytest.mark.parametrize("target", [0.9, 0.95, 0.99, 0.999])
@pytest.mark.parametrize("k", [1, 10, 37, 100])
def test_each_target_is_met(built, target, k):
    assert built.effort_for(target, k) or target == 0.999
    assert recall(built, ROWS, np.arange(COUNT), k=k, recall=target) >= target - MARGIN


def test_the_largest_k(built):
    for k in 1000, 1001:
        assert recall(built, ROWS, np.arange(COUNT), QUERIES[:40], k) >= 0.99 - MARGIN


def test_a_walk_reports_true_values(built):
    naive.assert_sound(built.search(QUERIES[:3]), naive.pairwise(QUERIES[:3], ROWS), "js")


def test_a_walk_answers_alike_in_any_batch_and_on_threads(built):
    batch = built.search(QUERIES, threads=1)
    np.testing.assert_equal(built.search(QUERIES, threads=3), batch)
    np.testing.assert_equal(built.search(QUERIES[:1].tolist()), (batch.ids[:1], batch.divergences[:1]))


@pytest.mark.parametrize("projection", ["none", "pca"])
@pytest.mark.parametrize("name", ["js", "hellinger"])
def test_a_single_query_gives_the_bits_of_a_batch(projection, name):
    ids = [f"row {row % 400}, copy {row // 400}" for row in range(500)]
    index = Index.build(ROWS[np.arange(500) % 400], name, ids, projection=projection, threads=1)
    for queries in QUERIES[:60], QUERIES[:60].astype("f4"), np.asfortranarray(100 * QUERIES[:60], int):
        batch = index.search(queries, 7, effort=7)
        np.testing.assert_equal(
            np.stack([index.search(query, 7, effort=7) for query in queries], axis=1), np.stack(batch)
        )
    assert index.search(QUERIES[:1], 7, effort=7).ids.shape == (1, 7)
    with pytest.raises(InputError, match="column 0 is negative"):
        index.search(-QUERIES[0], 7, effort=7)
    index.remove(batch.ids[0, 0])
    assert batch.ids[0, 0] not in index.search(queries[0], 7, effort=7).ids


def test_more_effort_finds_more_and_measure_recall_says_how_much(built):
    low, high = (recall(built, ROWS, np.arange(COUNT), effort=effort) for effort in (10, 2000))
    assert low < 0.999 < high
    assert built.measure_recall(QUERIES, effort=10) == pytest.approx(low)
    assert built.effort_for(0.9) < built.effort_for(0.99)
    assert built.effort_for(1) is None


def test_the_plan_does_not_depend_on_the_threads(built):
    plans = [index.info() for index in (built, Index.build(ROWS, threads=3))]
    for name in "method", "map_size", "projection", "dim", "code_bits", "degree", "rerank":
        assert plans[0][name] == plans[1][name]
    assert plans[0]["method"] == "hnsw"
    assert f"{plans[0]['measured_recall']:.3f}" in repr(built)


def clusters(count, seed):
    centres = np.random.default_rng(100).dirichlet(np.full(96, 0.15), 60) + 2e-4
    rows = centres[np.random.default_rng(seed).integers(0, 60, count)] * corpora.topics(count, seed=seed) ** 0.5
    return naive.shares(rows)


@pytest.mark.parametrize("kind", ["shallow", "mixtures", "from another source"])
def test_queries_that_the_usual_effort_fails_are_noticed(kind, tmp_path):
    make = clusters if kind == "mixtures" else lambda count, seed: naive.shares(corpora.topics(count, 400, seed))
    rows, ordinary, half = make(6000, 0), make(600, 1), np.arange(0, 6000, 2)
    queries = {
        "shallow": np.random.default_rng(0).multinomial(30, ordinary[:300]),
        "mixtures": ordinary[:300] + ordinary[300:],
        "from another source": corpora.topics(300, 400, seed=2, world=1),
    }[kind]
    Index.build(rows, method="hnsw", threads=1).save(tmp_path / "index.h5")
    index = Index.open(tmp_path / "index.h5")
    assert recall(index, rows, np.arange(6000), queries, effort=index.effort_for()) < 0.975
    assert recall(index, rows, np.arange(6000), queries) >= 0.98
    assert recall(index, rows[half], half, queries, among=half) >= 0.98
    batch = index.search(queries[:20])
    np.testing.assert_equal(np.stack([index.search(query) for query in queries[:20]], axis=1), np.stack(batch))


@pytest.mark.parametrize("name", ["chi2", "total_variation", "kl", "reverse_kl"])
def test_other_divergences(name):
    index = Index.build(ROWS[:6000], name, recall=0.95, method="hnsw", threads=1)
    assert index.effort_for()
    assert recall(index, ROWS[:6000], np.arange(6000)) >= 0.95 - MARGIN


def test_mahalanobis():
    rows, queries = np.log(ROWS[:6000]), np.log(QUERIES)
    index = Index.build(rows, "mahalanobis", recall=0.95, method="hnsw", form=np.eye(96), threads=1)
    squares = (rows**2).sum(axis=1) - 2 * queries @ rows.T + (queries**2).sum(axis=1, keepdims=True)
    assert index.effort_for()
    assert naive.recall(index.search(queries).ids, squares) >= 0.95 - MARGIN


@pytest.mark.parametrize("projection", ["none", "gaussian", "rademacher", "sparse", "hadamard", "pca"])
@pytest.mark.parametrize("sparse", [False, True])
def test_every_projection_finds_the_neighbours(projection, sparse):
    rows = corpora.words(520, 200) if sparse else ROWS[:520]
    index = Index.build(rows[20:], projection=projection, dim=None if projection == "none" else 128, threads=1)
    assert (index.info()["method"], index.info()["projection"]) == ("hnsw", projection)
    assert naive.recall(index.search(rows[:20], effort=80).ids, naive.pairwise(rows[:20], rows[20:])) >= 0.95


def test_codes_too_poor_for_the_target_give_way_to_exact_search():
    index = Index.build(ROWS[:2000], projection="gaussian", dim=1, threads=1)
    assert index.effort_for() is None
    assert recall(index, ROWS[:2000], np.arange(2000)) == 1


@pytest.mark.parametrize(("copies", "noise"), [(2, 0), (3, 1e-4)])
def test_rows_that_come_in_copies(copies, noise):
    """A stored row finds its own copies at once, which says nothing about a new query."""
    rows = np.tile(ROWS[: 7500 // copies], (copies, 1))
    index = Index.build(rows * (1 + noise * np.random.default_rng(0).normal(size=rows.shape)), method="hnsw", threads=1)
    assert index.effort_for(0.9)
    for k in 1, 10:
        for target in 0.9, 0.99:
            assert index.measure_recall(QUERIES, k, recall=target) >= target - MARGIN


def test_growth_by_twenty_times():
    index = Index.build(ROWS[:500], threads=1)
    for batch in np.split(ROWS[500:], [700, 2500, 2600, 7500, 7800, 9450]):
        index.add(batch, threads=1)
    assert index.effort_for()
    for k in 10, 100:
        assert recall(index, ROWS, np.arange(COUNT), k=k) >= 0.99 - MARGIN


@pytest.mark.parametrize("count", [2000, 6000], ids=["beside the graph", "into the graph"])
def test_drift(index, count):
    drifted, new_queries = corpora.topics(count, world=1), corpora.topics(300, seed=1, world=1)
    index.add(drifted, threads=1)
    rows = np.vstack((ROWS, drifted))
    assert index.effort_for()
    for queries in QUERIES, new_queries:
        assert recall(index, rows, np.arange(len(rows)), queries) >= 0.99 - MARGIN
    for old in np.arange(COUNT), np.arange(0, COUNT, 2):
        assert recall(index, ROWS[old], old, new_queries, among=old) >= 0.99 - MARGIN


def test_losing_nine_tenths(index):
    order = np.random.default_rng(0).permutation(COUNT)
    for start, end in (0, 2000), (2000, 3000), (3000, 9000):
        index.remove(order[start:end], threads=1)
        assert index.effort_for(0.95) or end == 9000
        for target in 0.95, 0.99:
            assert recall(index, ROWS[order[end:]], order[end:], recall=target) >= target - MARGIN


@pytest.mark.parametrize("clustered", [False, True])
def test_a_graph_is_mended_when_removed_rows_are_dropped_on_saving(index, clustered, tmp_path):
    order = np.argsort(ROWS[:, 0]) if clustered else np.random.default_rng(0).permutation(COUNT)
    index.remove(order[:2400])
    index.save(tmp_path / "index.h5")
    opened, kept = Index.open(tmp_path / "index.h5"), order[2400:]
    queries = QUERIES[QUERIES[:, 0] >= ROWS[kept, 0].min()]
    assert opened.effort_for()
    assert recall(opened, ROWS[kept], kept, queries) >= 0.99 - MARGIN


@pytest.mark.parametrize("count", [5000, 2000, 500, 30, 1])
@pytest.mark.parametrize("far", [False, True])
def test_among(built, count, far):
    lean = np.log(ROWS[:, 0] / ROWS.sum(axis=1))
    allowed = (np.argsort(lean) if far else np.random.default_rng(0).permutation(COUNT))[:count]
    queries = QUERIES[np.argsort(-QUERIES[:, 0] / QUERIES.sum(axis=1))[:200]] if far else QUERIES
    assert recall(built, ROWS[allowed], allowed, queries, among=allowed) >= 0.99 - MARGIN


def test_the_neighbour_graph(built):
    ids = np.arange(0, COUNT, 10)
    truth = Index.build(ROWS, method="scan").search(ROWS[ids], 11).ids[:, 1:]
    found = built.knn_graph(10).ids[ids]
    assert (found[:, :, None] == truth[:, None]).any(axis=1).mean() >= 0.99 - MARGIN
