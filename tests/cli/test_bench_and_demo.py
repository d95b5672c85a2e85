import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from infoindex import Corpus, Index, InputError, pairwise
from infoindex.evaluation import demo, measures
from infoindex.evaluation.grid import Grid

ROWS = np.random.default_rng(0).gamma(0.5, size=(500, 24))


@pytest.fixture
def corpus(run, monkeypatch):
    monkeypatch.setattr(measures, "_TIMING_SECONDS", 1e-9)
    np.save("rows.npy", ROWS)
    return "rows.npy"


def test_queries_are_held_out():
    items, queries = measures.hold_out(Corpus(ROWS), "js", 1000, None, seed=0)
    assert len(queries) == 100 and sorted([*items[:, 0], *queries[:, 0]]) == sorted(ROWS[:, 0])
    assert len(measures.hold_out(Corpus(ROWS), "js", 10, 50, seed=0)[0]) == 50


def test_bench_reports_the_recall_that_brute_force_gives(run, corpus):
    sweep = ["--map-size", 1, "--projection", "rademacher", "--dim", "8,16", "--effort", 40, "--rerank", "5,40"]
    outcome = run("bench", corpus, "-k", 5, "--threads", 1, *sweep, "--json", "a.json", "--plot", "a.svg")
    results = json.loads(Path("a.json").read_text())["results"]
    assert [row[0] for row in outcome.rows()[1:]] == [result["label"] for result in results]
    exact, automatic, shallow, deep, _, _ = results
    assert automatic["method"] == "scan" and shallow["dim"] == 8
    assert exact["recall"] == 1 and shallow["recall"] == shallow["recall_before"] == deep["recall_before"]
    assert shallow["recall"] < deep["recall"] and "map 1, rademacher 16" in Path("a.svg").read_text()

    items, queries = measures.hold_out(Corpus(ROWS), "js", 500, None, seed=0)
    index = Index.build(items, threads=1, method="hnsw", map_size=1, projection="rademacher", dim=8)
    found = index.search(queries, 5, effort=40, rerank=40).ids
    true = cdist(queries, items, "jensenshannon").argsort()[:, :5]
    assert deep["recall"] == pytest.approx((found[:, :, None] == true[:, None]).sum() / true.size)


def test_the_default_sweep_varies_everything(run, corpus):
    table = run("bench", corpus, "--format", "table", "--max-items", 100).out
    assert all(f"map {part}" in table for part in ("1, no projection", "1, pca 8", "1, rademacher 16", "3, no"))
    assert all(variant.dim for variant in Grid().variants(4096, "js"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--dim", "8,x"], "--dim takes integers"),
        (["--projection", "magic"], "projection must be one of"),
        (["--rerank", 3], "rerank must be"),
        (["--map-size", 8], "map_size must be"),
        (["--queries", 0], "queries must be"),
        (["--plot", "a.doc"], "png, svg, pdf"),
        (["--json", "rows.npy"], "Choose another name"),
    ],
)
def test_bench_refuses_before_it_builds(run, corpus, monkeypatch, options, words):
    monkeypatch.delattr(Index, "build")
    assert run("bench", corpus, *options).refused(words)


def test_bench_names_a_bad_row_by_its_place_in_the_file(run):
    np.save("bad.npy", np.where(np.arange(500)[:, None] == 321, -1, ROWS))
    assert run("bench", "bad.npy").refused("row 321")


def test_the_demo_walks_a_graph_and_reports_the_true_recall(run, monkeypatch):
    words = demo.library_words()
    monkeypatch.setattr(demo, "library_words", lambda: words)
    outcome = run("demo", "-o", "demo.h5")
    lines = {line.split()[0]: line for line in reversed(outcome.out.splitlines()) if line}
    assert "sunday" in lines["monday"] and "green" in lines["red"] and "timezone" in lines["utc"]

    index, (items, queries) = Index.open("demo.h5"), demo.split(demo.context_counts(words))
    assert index.effort_for() and index.info()["projection"] == "pca" and not any(id in index for id in queries.ids)
    asked, reported = map(float, lines["graph"].split()[1:3])
    true_last = np.sort(pairwise(queries.matrix, items.matrix))[:, 9:10]
    assert reported == pytest.approx(np.mean(index.search(queries).divergences <= true_last * (1 + 1e-5)), abs=0.002)
    assert reported > asked - 0.02
    assert "sunday" in run(*lines["Next:"].split()[2:]).out


def test_the_demo_counts_the_words_near_each_word(monkeypatch):
    for name, value in {"MIN_COUNT": 2, "STOP_WORDS": 1, "FEATURES": 2, "WINDOW": 1}.items():
        monkeypatch.setattr(demo, name, value)
    corpus = demo.context_counts(["the", "oak", "ash", "rare", "oak", "the", "ash", "the", "the"])
    assert (corpus.ids, corpus.features) == (["the", "oak", "ash"], ["oak", "ash"])
    assert corpus.matrix.tolist() == [[2, 2], [0, 2], [2, 0]]


def test_the_demo_says_when_python_has_no_source(tmp_path):
    with pytest.raises(InputError, match="lacks it"):
        demo.library_words(tmp_path)
