"""--metadata, --feature-labels, --show, --where, --plot and `infoindex label`."""

from pathlib import Path

import pytest
from matplotlib.figure import Figure

TABLE = """#OTU ID,g1,g2,g3,s1,s2,s3,odd,new
f1,90,80,70,5,10,0,85,1
f2,5,15,10,0,5,10,10,1
f3,5,5,20,95,85,90,5,98
"""
SAMPLES = """id,site,year,cage
g1,gut,2008,007
g2,gut,2009,007
g3,gut,2010,
s1,skin,2008,8
s2,skin,2009,8
s3,skin,2010,8
odd,skin,2011,8
new,,,
"""
TAXONOMY = "id\tTaxon\nf1\tk__B; g__Bacteroides; s__\nf2\tk__B; g__Bacteroides\nf3\tk__B; g__Kocuria; s__rosea\n"


def build(run, samples=SAMPLES, taxonomy=TAXONOMY, *options):
    for name, text in ("table.csv", TABLE), ("samples.csv", samples), ("taxonomy.tsv", taxonomy):
        Path(name).write_text(text, encoding="utf-8")
    Path("query.csv").write_text("#OTU ID,q\nf3,10\nf1,75\nf2,15\n")
    tables = "--metadata", "samples.csv", "--feature-labels", "taxonomy.tsv"
    outcome = run("build", "table.csv", "-o", "index", *tables, *options)
    assert outcome.code == 0
    assert "Warning" not in outcome.err


@pytest.fixture
def figures(monkeypatch):
    """The figures that are saved."""
    saved, save = [], Figure.savefig
    monkeypatch.setattr(
        Figure, "savefig", lambda figure, *path, **how: saved.append(figure) or save(figure, *path, **how)
    )
    return saved


def test_neighbours_are_shown_with_their_values_and_features_with_their_labels(run):
    build(run)
    query = "query", "index", "--id", "s1", "-k", 2, "--show", "cage,site", "--show", "year", "--explain-top", 1
    header, first, second = run(*query).rows()
    assert header == ["query", "rank", "id", "js", "cage", "site", "year", "top_features"]
    assert (first[2], first[4:7], second[2], second[4:7]) == ("new", ["", "", ""], "s2", ["8", "skin", "2009"])
    assert second[7] == "Bacteroides [f2] (0.0173)"  # ½ · 0.05 · ln 2. The first neighbour lists f1, which is one too.
    [answer] = run(*query, "--format", "json").json()
    assert answer["metadata"] == {"cage": "8", "site": "skin", "year": 2008}
    assert answer["neighbours"][0]["metadata"] == {"cage": None, "site": None, "year": None}
    assert (
        answer["neighbours"][1]["top_features"][0].items() >= {"feature": "f2", "label": "k__B; g__Bacteroides"}.items()
    )
    assert run(*query, "--where", "year=2009", "-k", 1).rows()[1][-1] == "Bacteroides (0.0173)"
    assert "s1 (8, skin, 2008)" in run(*query, "--format", "table").out


@pytest.mark.parametrize(
    ("conditions", "ids"),
    [
        (["site=gut"], "g1 g2 g3"),
        (["site!=gut"], "odd s1 s2 s3"),
        (["site = skin", "year>=2010"], "odd s3"),
        (["year>2008", "year<2010"], "g2 s2"),
        (["year=2008", "year==2011"], "g1 odd s1"),
        (["cage=007", "year<=2008"], "g1"),
    ],
)
def test_where_filters_every_search(run, conditions, ids):
    build(run)
    where = [word for condition in conditions for word in ("--where", condition)]
    for search in ["query.csv"], ["query.csv", "--radius", 1], ["--id", "new", "--id", "g1"]:
        rows = run("query", "index", *search, *where).rows()[1:]
        assert sorted(row[2] for row in rows if row[0] != "g1") == ids.split()
    rows = run("graph", "index", "-k", 1, "--show", "site", *where).rows()[1:]
    assert all(row[2] in ids.split() and row[4] == ("gut" if row[2][0] == "g" else "skin") for row in rows)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["query", "--id", "g1", "--show", "sight"], "Did you mean 'site'?"),
        (["query", "--id", "g1", "--where", "site=gutt"], "Did you mean 'gut'?"),
        (["query", "--id", "g1", "--where", "year"], "not a condition"),
        (["query", "--id", "g1", "--where", "year=2008+1"], "It holds numbers from 2008 to 2011"),
        (["query", "--id", "g1", "--plot", "out.gif"], "png"),
        (["query", "--id", "g1", "--plot", "out.svg", "-o", "./out.svg"], "cannot both"),
        (["label", "--by", "yaer"], "Did you mean 'year'?"),
        (["label", "--by", "site", "--where", "year>2020"], "none can be checked"),
        (["label", "query.csv", "--by", "site", "--all"], "Leave them out"),
    ],
)
def test_mistakes_are_explained(run, words, message):
    build(run)
    assert run(words[0], "index", *words[1:]).refused(message)


def test_add_joins_metadata_and_info_lists_the_columns(run):
    build(run)
    Path("more.csv").write_text("id,site,adult\nq,tongue,true\n")
    assert run("add", "index", "query.csv", "--metadata", "more.csv").code == 0
    assert run("query", "index", "--id", "g1", "--where", "adult=true", "--show", "site,adult").rows()[1][4:] == [
        "tongue",
        "true",
    ]
    lines = [" ".join(line.split()) for line in run("info", "index").out.splitlines()]
    assert lines[-4:-2] == ["site text 1 'gut', 'skin', 'tongue'", "year integer 2 2008 to 2011"]
    assert run("info", "index", "--format", "json").json()["metadata"] == ["site", "year", "cage", "adult"]


def test_label_votes_for_queries(run):
    build(run)
    label = "label", "index", "query.csv", "-k", 4, "--weights", "uniform"
    assert run(*label, "--by", "site").rows() == [["query", "predicted", "share"], ["q", "gut", "0.75"]]
    assert run(*label, "--by", "year", "--format", "json").json() == [{"query": "q", "predicted": 2009.5}]


@pytest.mark.parametrize("options", [[], ["--shard-size", 3]], ids=["file", "shards"])
def test_label_finds_the_swapped_sample(run, options):
    build(run, SAMPLES, TAXONOMY, *options)
    label = "label", "index", "--by", "site", "-k", 3, "--weights", "uniform"
    outcome = run(*label, "--show", "year")
    assert outcome.rows() == [["id", "recorded", "predicted", "share", "year"], ["odd", "skin", "gut", "1", "2011"]]
    assert "85.7% (6 of 7 items). Always guessing the commonest value gives 57.1%" in outcome.err
    assert run(*label, "--all").rows()[-1] == ["new", "", "skin", "1"]
    assert "100.0% (6 of 6 items)" in run(*label, "--where", "year<2011").err


def test_label_lists_numbers_that_are_far_from_their_neighbours(run):
    build(run, "id,pH\ng1,7\ng2,7\ng3,7\ns1,4\ns2,4\ns3,4\nodd,1\nnew,4\n")
    outcome = run("label", "index", "--by", "pH", "-k", 3, "--weights", "uniform")
    assert outcome.rows()[:2] == [["id", "recorded", "predicted"], ["odd", "1", "7"]]
    assert "error for pH: 1.5 (8 items)" in outcome.err  # 6 for odd, and 2 for each gut sample


def test_the_plot_adds_up_features_with_one_label(run, figures):
    build(run)
    assert run("query", "index", "query.csv", "-k", 1, "--show", "site", "--plot", "out.png").code == 0
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    [axes] = figures[0].axes
    assert [text.get_text() for text in figures[0].legends[0].get_texts()] == ["Bacteroides", "Kocuria rosea"]
    assert [text.get_text() for text in axes.get_yticklabels()] == ["q", "g2 (gut)"]
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([0.9, 0.95, 0.1, 0.05, 0, 0], abs=1e-6)


def test_users_text_stays_text(run, figures):
    value, label = "=$\\nope$\x1b[0m", "_[b]$x^$"
    build(
        run,
        SAMPLES.replace("gut", value).replace("site", "rank"),
        f"id\tlabel\nf1\t{label}\nf2\t{label}\nf3\t{label}\n",
    )
    query = "query", "index", "query.csv", "-k", 1, "--show", "rank", "--explain"
    header, row = run(*query, "--plot", "out.svg").rows()
    assert (header[4], row[4]) == ("metadata.rank", r"\=$\\nope$\x1b[0m")
    assert figures[0].axes[0].get_yticklabels()[1].get_text() == r"g2 (=$\nope$\x1b[0m)"
    assert [text.get_text() for text in figures[0].legends[0].get_texts()] == [label]
    assert run(*query, "--format", "json").json()[0]["neighbours"][0]["metadata"] == {"rank": value}
    for words in query, ("info", "index"), ("label", "index", "--by", "rank", "--all"):
        outcome = run(*words, "--format", "table")
        assert r"nope$\x1b[0m" in outcome.out
        assert "\x1b" not in outcome.out + outcome.err


def test_columns_that_a_reader_sets_aside_become_metadata(run):
    Path("level-6.csv").write_text("index,k__A;g__x,k__A;g__y,age,site\ns1,3,1,61,gut\ns2,1,3,47,skin\n")
    Path("more.csv").write_text("id,site\ns1,ileum\ns2,palm\n")
    query = "query", "index", "--id", "s1", "--where", "age<50", "--show", "age,site"
    for options, site in ([], "skin"), (["--metadata", "more.csv"], "palm"):
        assert run("build", "level-6.csv", "-o", "index", *options).code == 0
        [[*_, id, js, age, shown_site]] = run(*query).rows()[1:]
        assert (id, float(js), age, shown_site) == ("s2", pytest.approx(0.1308120359), "47", site)
