"""Clustered shards: what the routing may skip, what it must not, and how such a folder is built and changed."""

import pickle
import tracemalloc

import corpora
import naive
import numpy as np
import pytest
from scipy.sparse import csr_array

from infoindex import Corpus, Index, IndexFileError, InputError
from infoindex.hdf5 import file
from infoindex.search.graph.graph import Graph
from infoindex.search.settings import Accuracy
from infoindex.segments.searches import nearest_positions
from infoindex.shards import searches
from infoindex.shards.inputs.blocks import Block
from infoindex.shards.manifest import Manifest


def clustered(rows, folder, shard_size, **options):
    return Index.build_shards(rows, folder, shard_size, partition="clusters", **options)


def sizes(folder):
    return [entry.size for entry in Manifest.read(folder).entries]


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("shard-*")}


@pytest.fixture
def visited(monkeypatch):
    """Calls a search, and returns its result with the mean number of shards that a query went to."""
    counts, answers = [], searches._answers

    def counting(index, visits, rows, threads):
        counts.extend(rows.shape[0] if visit.queries is None else len(visit.queries) for visit in visits)
        return answers(index, visits, rows, threads)

    def visited(search, queries, *arguments, **options):
        counts.clear()
        return search(queries, *arguments, **options), sum(counts) / len(queries)

    monkeypatch.setattr(searches, "_answers", counting)
    return visited


@pytest.mark.parametrize(
    ("divergence", "smoothing"), [*((name, 0) for name in naive.OF_DISTRIBUTIONS), ("kl", 0.05), ("mahalanobis", 0)]
)
def test_exact_searches_skip_shards_and_miss_nothing(divergence, smoothing, folder, visited):
    rows, queries = np.split(np.random.default_rng(0).dirichlet([1, 1, 1], 440), [400])
    rows[::9, 0] = queries[::9, 1] = 0
    if divergence == "mahalanobis":
        rows, queries = rows[:, :2], queries[:, :2]
    index = clustered(rows, folder, 50, divergence=divergence, smoothing=smoothing)
    truth = naive.pairwise(queries, rows, divergence, smoothing)
    found, shards = visited(index.search, queries, 5, exact=True)
    naive.assert_exact(found, truth, 5, divergence)
    assert shards < 0.8 * len(sizes(folder))
    radius = np.median(found.divergences[:, -1]) * 1.001
    found, shards = visited(index.within, queries, radius)
    assert [sorted(each.ids) for each in found] == [np.flatnonzero(each <= radius).tolist() for each in truth]
    assert shards < 0.8 * len(sizes(folder))


@pytest.mark.parametrize("trait", corpora.AWKWARD)
def test_awkward_rows_get_the_answer_of_one_index(trait, folder, same):
    rows, queries = np.split(corpora.AWKWARD[trait](np.random.default_rng(0), 220, 5), [200])
    same(clustered(rows, folder, 60).search(queries, 8), Index.build(rows).search(queries, 8))
    assert max(sizes(folder)) <= 60


def test_sparse_rows_and_features_that_come_later(folder):
    rows, names = corpora.words(300, 60).toarray(), [f"w{n}" for n in range(60)]
    rows[:, 1] += 1
    rows[:200, 40:] = rows[:280, 55:] = 0
    index = clustered(Corpus(csr_array(rows[:200, :40]), features=names[:40]), folder, 70)
    index.add(Corpus(csr_array(rows[200:280, :55]), features=names[:55]))
    found = index.search(Corpus(csr_array(rows[280:]), features=names), 9)
    naive.assert_exact(found, naive.pairwise(rows[280:], rows[:280]), 9, "js")


def test_more_duplicates_than_a_shard_holds(folder):
    index = clustered(np.repeat([[8, 1, 1], [1, 8, 1], [1, 1, 8]], 200, axis=0), folder, 120)
    ids, values = index.search([1, 1, 8], 150)
    assert (ids.tolist(), values.max(), max(sizes(folder))) == (list(range(400, 550)), 0, 120)


def test_changes_split_regions_and_agree_with_one_index(rows, queries, folder, tmp_path, same):
    random = np.random.default_rng(4)
    index, whole = clustered(rows[:30], folder, 60), Index.build(rows[:30])
    for count in (50, 1, 150, -100, 20):
        change = random.integers(1, 9, (count, 6)) if count > 0 else random.choice(whole.ids, -count, replace=False)
        for each in index, whole:
            (each.add if count > 0 else each.remove)(change)
        same(index.search(queries, 20), whole.search(queries, 20))
        assert index.ids.tolist() == whole.ids.tolist()
        assert max(sizes(folder)) <= 60
    assert 4 <= len(sizes(folder)) <= 9
    before = stamps(folder)
    assert index.add(rows[:1]) == whole.add(rows[:1])
    assert len(stamps(folder).items() - before.items()) <= 2
    index.save(tmp_path / "one.h5")
    for copy in Index.open(tmp_path / "one.h5"), Index.open(folder), pickle.loads(pickle.dumps(index)):
        same(copy.knn_graph(3), whole.knn_graph(3))
    index.remove(index.ids)
    assert (index.search(queries).ids.shape, index.within(queries[0], 1).ids.size) == ((25, 0), 0)
    assert index.search(rows[0], among=index.add(rows[:3])).ids.size == 3


@pytest.fixture(scope="module")
def routed(tmp_path_factory):
    """A folder whose shards are scanned, so that only the routing can lose a neighbour."""
    rows, folder = corpora.topics(6000, 24), tmp_path_factory.mktemp("routed")
    return clustered(rows, folder, 450, recall=0.95), rows, folder


def test_the_routing_keeps_the_recall_with_few_shards(routed, visited):
    (index, rows, folder), queries = routed, corpora.topics(500, 24, seed=1)
    truth, facts = naive.pairwise(queries, rows), index.info()
    assert (len(sizes(folder)), facts["partition"]) == (16, "clusters")
    assert min(sizes(folder)) > 300
    for k, recall in (1, 0.95), (10, 0.8), (10, 0.95), (10, 0.99), (40, 0.95):
        found, shards = visited(index.search, queries, k, recall=recall)
        naive.assert_sound(found, truth, "js")
        assert recall <= naive.recall(found.ids, truth) <= (1 if k == 1 else 1 - (1 - recall) / 20)
    found, shards = visited(index.search, queries)
    assert shards == pytest.approx(facts["shards_visited"], rel=0.15)
    assert shards < 5
    assert naive.recall(found.ids, truth) == pytest.approx(facts["measured_recall"], abs=0.015)
    assert "Every search is exact" not in facts["summary"]

    unlike = corpora.topics(100, 24, world=1)
    found, more = visited(index.search, unlike)
    assert more > 1.5 * shards
    assert naive.recall(found.ids, naive.pairwise(unlike, rows)) >= 0.95
    for among in np.arange(6000) % 4 == 0, rows[:, 0] > np.quantile(rows[:, 0], 0.8):
        assert naive.recall(index.search(queries, among=among).ids, naive.only(truth, among)) >= 0.95


def test_a_query_whose_neighbours_are_unusually_far_skips_no_shard_that_could_hold_one(routed, same):
    index, rows, _ = routed
    queries = corpora.topics(200, 24, world=1)
    usual, unlike = (index.search(each, 11, exact=True).divergences for each in (rows[:2000], queries))
    queries = queries[unlike[:, 9] > usual[:, 10].max()]
    assert len(queries) > 20
    same(index.search(queries, recall=0.6), index.search(queries, exact=True))


def test_a_worker_gets_only_its_queries_and_gives_the_local_answer(routed, client, same, monkeypatch):
    (index, _, folder), queries = routed, corpora.topics(200, 24, seed=1)
    remote, sent, submit = Index.open(folder, client), [], client.submit

    def counting(task, **options):
        sent.append(len(task.args[0]))
        return submit(task, **options)

    monkeypatch.setattr(client, "submit", counting)
    same(remote.search(queries), index.search(queries))
    assert sum(sent[:2]) == 200  # the first round, on two workers
    same(remote.within(queries, 0.01), index.within(queries, 0.01))


def test_without_clusters_a_query_visits_every_shard(folder, visited):
    rows, queries = np.split(np.random.default_rng(0).dirichlet(np.ones(100), 4250), [4200])
    index = clustered(rows, folder, 620)
    found, shards = visited(index.search, queries)
    naive.assert_exact(found, naive.pairwise(queries, rows), 10, "js")
    assert (shards, index.info()["shards_visited"]) == (8, None)
    assert "visits all" in index.info()["summary"]


def test_graphs_and_routing_together_keep_the_recall_as_the_data_drifts(folder):
    old, new = corpora.topics(4200, 24), corpora.topics(1500, 24, world=1)
    index = clustered(old, folder, 1000, method="hnsw", recall=0.9, threads=1)
    index.add(new, threads=1)
    for world in 0, 1:
        queries = corpora.topics(200, 24, seed=1, world=world)
        assert naive.recall(index.search(queries).ids, naive.pairwise(queries, np.vstack((old, new)))) >= 0.9
    assert index.info()["shards_visited"] < len(sizes(folder)) / 2


@pytest.mark.parametrize("divergence", ["js", "hellinger", "mahalanobis"])
def test_a_walk_within_a_radius_finds_what_is_inside_and_ends_early(divergence, monkeypatch):
    def counting(*arguments):
        found, signals, visits = walk(*arguments)
        codes_read.append(visits)
        return found, signals, visits

    def search(radii, within_radius=True):
        return nearest_positions(snapshot, prepared, 10, Accuracy(1.0, 40, None, within_radius), None, 1, radii).items

    rows, queries, walk, codes_read = corpora.topics(2000, 24), corpora.topics(100, 24, seed=1), Graph.walk, []
    index = Index.build(rows, divergence, method="hnsw", threads=1)
    snapshot, truth = index._snapshot, index.search(queries, 3, exact=True)
    prepared, radii = snapshot.space.query_rows(queries)[0], truth.divergences[:, -1:]
    monkeypatch.setattr(Graph, "walk", counting)
    assert (search(radii)[:, :3] == truth.ids).mean() > 0.97
    search(radii / 100)
    search(radii / 100, within_radius=False)
    assert codes_read[-2] < 0.6 * codes_read[-1]
    np.testing.assert_array_equal(search(np.inf), search(np.inf, within_radius=False))


def test_an_interrupted_build_resumes_with_the_same_shards_anywhere(rows, folder, tmp_path, monkeypatch, client):
    indexed = Block.indexed
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Block, "indexed", lambda *given: indexed(*given) if len(stamps(folder)) < 2 else 1 / 0)
        clustered(rows, folder, 60)
    finished = stamps(folder)
    (folder / "rows-0123456789abcdef.tmp").write_text("left by a killed build")
    clustered(iter([rows[:70], rows[70:]]), folder, 60)
    assert len(finished) == 2
    assert finished.items() < stamps(folder).items()
    np.save(tmp_path / "rows.npy", rows)
    clustered(tmp_path / "rows.npy", tmp_path / "remote", 60, client=client)
    for each in folder, tmp_path / "remote":
        assert {path.name for path in each.iterdir()} == {*stamps(folder), "manifest.h5"}


def test_memory_does_not_grow_with_the_rows(tmp_path, routed):
    def peak(count):
        random = np.random.default_rng(0)
        tracemalloc.start()
        try:
            blocks = (random.random((500, 512)) for _ in range(count))
            clustered(blocks, tmp_path / str(count), 500, method="scan")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(24) < peak(9) + 2**22  # the further rows take four times as much


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("regions/parents", 99, "do not form a tree"),
        ("regions/centres", np.nan, "not finite"),
        ("regions/columns", -5, "column is wrong"),
        ("table", -1.0, "out of range"),
    ],
)
def test_forged_routing_is_refused(name, value, message, routed, tmp_path):
    contents = file.read(routed[2] / "manifest.h5", "manifest")
    contents.arrays[f"routing/{name}"] = forged = contents.arrays[f"routing/{name}"].copy()
    forged[-1] = value
    file.write(tmp_path / "manifest.h5", "manifest", contents)
    with pytest.raises(IndexFileError, match=message):
        Index.open(tmp_path)


def test_an_unknown_partition_is_refused_before_anything_is_written(rows, folder):
    with pytest.raises(InputError, match=r"partition.*clusters"):
        Index.build_shards(rows, folder, 50, partition="cluster")
    assert not folder.exists()
