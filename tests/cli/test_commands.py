import json
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from infoindex import Index
from infoindex.cli import main

TABLE = "sample,oak,ash,elm\ngut,8,1,1\nskin,1,8,1\n007,1,1,8\nsoil,6,3,1\n"
ROWS = np.random.default_rng(0).gamma(0.5, size=(60, 6))
QUERIES = np.random.default_rng(1).gamma(0.5, size=(3, 6))


def js(left, right):
    return cdist(left, right, "jensenshannon") ** 2


def column(outcome, name):
    header, *rows = outcome.rows()
    return [row[header.index(name)] for row in rows]


def values(outcome, name="js"):
    return [float(value) for value in column(outcome, name)]


@pytest.fixture
def named(run):
    Path("table.csv").write_text(TABLE)
    assert run("build", "table.csv", "-o", "named.h5").code == 0
    return "named.h5"


@pytest.fixture
def numbered(run):
    np.save("rows.npy", ROWS)
    np.save("queries.npy", QUERIES)
    assert run("build", "rows.npy", "-o", "numbered.h5").code == 0
    return "numbered.h5"


def test_build_says_what_it_read_and_left_out(run):
    table = TABLE + "void,0,0,0\n"
    assert run("build", "-", "-o", "a.h5", stdin=table).refused("--skip-empty")
    assert not Path("a.h5").exists()
    outcome = run("build", "-", "-o", "a.h5", "--skip-empty", stdin=table)
    assert "4 items × 3 features" in outcome.err and "'void'" in outcome.err
    run("build", "-", "-o", "a.h5", "--items", "columns", stdin=TABLE)
    assert Index.open("a.h5").ids.tolist() == ["oak", "ash", "elm"]


def test_build_passes_every_option_on(run, numbered, monkeypatch):
    given = {}
    index = Index.open(numbered)
    monkeypatch.setattr(Index, "build", lambda data, **options: given.update(options) or index)
    wanted = {"divergence": "kl", "recall": 0.9, "seed": 3, "threads": 1, "method": "hnsw", "projection": "pca"}
    wanted |= {"dim": 4, "map_size": 3, "degree": 8, "build_effort": 50, "smoothing": 0.5}
    wanted |= {"metadata": "samples.tsv", "feature_labels": "taxonomy.tsv"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in wanted.items()]
    assert (
        run("build", "rows.npy", "-o", "a.h5", *flags, "--form", "queries.npy", "--ids", "-", stdin="a\r\nb\n").code
        == 0
    )
    np.testing.assert_array_equal(given.pop("form"), QUERIES)
    assert given == {**wanted, "ids": ["a", "b"]}


def test_only_an_index_is_overwritten(run, named):
    assert run("build", "table.csv", "-o", named).code == 0
    assert run("build", "table.csv", "-o", "table.csv").refused("--force")
    assert run("query", named, "table.csv", "-o", "table.csv").refused("Choose another name")
    assert run("graph", named, "-o", named).refused("Choose another name")
    assert run("build", "table.csv", "-o", "no/a.h5").refused("folder for this file does not exist", 1)
    assert Path("table.csv").read_text() == TABLE
    assert run("build", "table.csv", "-o", "table.csv", "--force").code == 0
    assert len(Index.open("table.csv")) == 4


@pytest.mark.parametrize("options", [[], ["--exact"], ["--effort", 50], ["--recall", 0.9], ["--skip-checksums"]])
def test_query_gives_the_true_neighbours(run, numbered, options):
    outcome = run("query", numbered, "queries.npy", "-k", 4, *options)
    true = js(QUERIES, ROWS)
    assert outcome.rows()[0] == ["query", "rank", "id", "js"] and outcome.err == ""
    expected = [[query, rank + 1, id] for query in range(3) for rank, id in enumerate(true[query].argsort()[:4])]
    assert [list(map(int, row[:3])) for row in outcome.rows()[1:]] == expected
    assert values(outcome) == pytest.approx(np.sort(true)[:, :4].ravel(), rel=1e-5)


def test_queries_from_standard_input_are_matched_by_name(run, named):
    outcome = run("query", named, "-k", 1, stdin="name,elm,oak\nq,9,1\n")
    assert outcome.rows()[1][:3] == ["q", "1", "007"]
    assert values(outcome) == pytest.approx(js([[1, 0, 9]], [[1, 1, 8]])[0], rel=1e-5)


def test_several_files_are_told_apart(run, numbered):
    np.save("one.npy", QUERIES[0])
    names = column(run("query", numbered, "queries.npy", "one.npy", "-k", 1), "query")
    assert names == ["queries.npy:0", "queries.npy:1", "queries.npy:2", "one.npy:0"]


def test_stored_items_as_queries(run, named, numbered):
    assert column(run("query", named, "--id", "gut", "--id", "007", "-k", 1), "id") == ["soil", "soil"]
    (answer,) = run("query", numbered, "--id", 7, "-k", 2, "--format", "json").json()
    assert answer["query"] == 7
    assert [found["id"] for found in answer["neighbours"]] == js(ROWS[7:8], ROWS)[0].argsort()[1:3].tolist()
    assert run("query", named, "--id", 7).refused("'7'")
    assert run("query", numbered, "--id", "gut").refused("integers")


def test_text_queries(run):
    Path("texts").mkdir()
    Path("texts/tea.txt").write_text("Green tea, black tea")
    Path("texts/sea.txt").write_text("The black sea")
    run("build", "texts", "-o", "texts.h5")
    outcome = run("query", "texts.h5", "--text", "TEA time", "-k", 1)
    assert outcome.rows()[1][0] == "TEA time" and "tea" in outcome.rows()[1][2]
    assert values(outcome) == pytest.approx(js([[0, 1, 0, 1]], [[1, 2, 1, 0]])[0], rel=1e-5)


def test_words_are_not_taken_for_unnamed_features(run, numbered):
    assert run("query", numbered, "--text", "six words for six unnamed columns here").refused("no names")


def test_sequences_are_counted_as_the_index_did(run):
    Path("a.fasta").write_text(">a\nAAAAAAAACA\n>b\nCGCGCGCGTA\n")
    run("build", "a.fasta", "-o", "a.h5", "--kmer", 2, "--no-fold-strands")
    assert run("query", "a.h5", "-k", 1, stdin=">q\nCGCGCGCGTA\n").rows()[1] == ["q", "1", "b", "0"]


def test_among_and_radius(run, named, numbered):
    Path("ids.txt").write_text("5\n\n9\n", "utf-16")
    assert set(column(run("query", numbered, "queries.npy", "--among", "ids.txt"), "id")) == {"5", "9"}
    true = np.sort(js(QUERIES, ROWS))
    assert values(run("query", numbered, "queries.npy", "--radius", 0.3)) == pytest.approx(true[true <= 0.3], rel=1e-5)
    assert len(values(run("query", numbered, "queries.npy", "--radius", 1, "-k", 2))) == 6
    assert column(run("query", named, "--id", "gut", "--radius", 0.1), "id") == ["soil"]
    assert run("query", named, "--id", "gut", "--radius", 0, "--format=json").json() == [
        {"query": "gut", "neighbours": []}
    ]


def test_explanations_add_up(run, named):
    (answer,) = run("query", named, "--id", "gut", "-k", 1, "--explain", "--format", "json").json()
    parts = answer["neighbours"][0]["top_features"]
    assert [part["feature"] for part in parts[:2]] == ["ash", "oak"]
    assert sum(part["contribution"] for part in parts) == pytest.approx(js([[8, 1, 1]], [[6, 3, 1]])[0, 0], rel=1e-5)
    assert column(run("query", named, "--id", "gut", "-k", 1, "--explain-top", 1), "top_features") == ["ash (0.0262)"]


def test_recall_is_measured_beside_the_answers(run, numbered):
    outcome = run("query", numbered, "queries.npy", "--measure-recall")
    assert len(outcome.rows()) == 31 and "on 3 queries: 1.0000" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["table.csv", "--id", "gut"], "in one way"),
        (["--id", "gut", "-k", 0], "-k must be"),
        (["--id", "gut", "--recall", 2], "recall must be"),
        (["--id", "gut", "--radius", -1], "radius must be"),
        (["--id", "gut", "--radius", 1, "--effort", 5], "always exact"),
        (["--id", "gut", "--measure-recall"], "outside the index"),
        (["--among", "-"], "only once"),
        (["missing.csv"], "missing.csv"),
        ([], "standard input"),
    ],
)
def test_bad_queries(run, named, arguments, words):
    assert run("query", named, *arguments).refused(words)


def test_ids_and_infinity_survive_every_format(run):
    ids = ["a\tb\nc", "=1+1", "\x1b[2J[/bold]"]
    Index.build([[1, 1], [1, 2], [1, 0]], "kl", ids).save("a.h5")
    np.save("q.npy", [1, 1])
    (answer,) = run("query", "a.h5", "q.npy", "--format", "json").json()
    assert [found["id"] for found in answer["neighbours"]] == ids and answer["neighbours"][2]["kl"] == "Infinity"
    assert column(run("query", "a.h5", "q.npy"), "id") == [r"a\tb\nc", r"\=1+1", r"\x1b[2J[/bold]"]
    lines = run("query", "a.h5", "q.npy", "--format", "table").out.splitlines()
    assert len(lines) == 5 and all(line.isprintable() for line in lines) and "[/bold]" in lines[4]


def test_a_terminal_gets_a_table(run, named, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shown = run("query", named, "--id", "gut").out
    assert shown.splitlines()[2].split()[:3] == ["gut", "1", "soil"] and "\t" not in shown


def test_graph(run, numbered):
    true = np.nan_to_num(js(ROWS, ROWS)).argsort()[:, 1:3]
    outcome = run("graph", numbered, "-k", 2)
    assert column(outcome, "id") == [str(id) for id in true.ravel()]
    assert (
        run("graph", numbered, "-k", 2, "-o", "graph.tsv").out == run("graph", numbered, "-o", "graph.json").out == ""
    )
    assert Path("graph.tsv").read_text() == outcome.out
    assert [answer["query"] for answer in json.loads(Path("graph.json").read_text())] == list(range(60))


def test_info(run, named):
    facts = run("info", named, "--format", "json").json()
    assert (facts["items"], facts["features"], facts["divergence"]) == (4, 3, "js")
    assert ["items", "4"] in run("info", named, "--format", "tsv").rows()
    assert facts["summary"] in " ".join(run("info", named).out.split())


def test_verify(run, named):
    assert run("verify", named).out == "named.h5 is intact: 4 items.\n"
    Path(named).write_bytes(Path(named).read_bytes().replace(b"soil", b"soul"))
    for command in (["verify"], ["info"], ["graph"], ["remove", "gut"], ["add", "table.csv"]):
        assert run(command[0], named, *command[1:]).refused("named.h5 is damaged", 1)
    assert run("verify", "table.csv").refused("not an infoindex file", 1)
    assert run("verify", "missing.h5").refused("missing.h5: No such file", 1)


def test_add_and_remove(run, named, numbered):
    assert run("add", named, "-", stdin="name,fir,oak\nbog,3,1\n").code == 0
    assert run("remove", named, "gut", "--ids", "-", stdin="007\n").code == 0
    assert Index.open(named).ids.tolist() == ["skin", "soil", "bog"] and "fir" in Index.open(named).features
    assert "3 items, numbered 60 to 62" in run("add", numbered, "queries.npy").err
    assert run("add", numbered, "queries.npy", "--ids", "-", stdin="70\n80\n90\n").code == 0
    assert run("remove", numbered, 0, 80).code == 0
    assert Index.open(numbered).ids.tolist() == [*range(1, 63), 70, 90]


def test_a_failed_change_leaves_the_file(run, named):
    before = Path(named).read_bytes()
    assert run("add", named, "-", stdin="name,oak,ash\nnew,1,2\ngut,1,3\n").refused("'gut'")
    assert run("remove", named, "gut", "nobody").refused("'nobody'")
    assert run("remove", named).refused("Say what to remove")
    assert Path(named).read_bytes() == before
    assert sorted(path.name for path in Path().iterdir()) == ["named.h5", "table.csv"]


@pytest.mark.filterwarnings("ignore")
def test_commands_that_change_one_file_lose_no_update(numbered, monkeypatch):
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    commands = [["remove", numbered, str(id)] for id in range(4)] + [["add", numbered, "queries.npy"]] * 3
    with ThreadPoolExecutor(len(commands)) as pool:
        assert set(pool.map(main, commands)) == {0}
    assert Index.open(numbered).ids.tolist() == list(range(4, 69))
