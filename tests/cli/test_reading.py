"""`inspect`, and several files on the command line."""

import subprocess
import sys
from pathlib import Path

import pytest


def report(first, second, third):
    rows = [
        (first + second + third + 10, "R\t1\troot"),
        (first + second, "G\t10\t  Quercus"),
        (first, "S\t11\t    Quercus robur"),
        (second, "S\t12\t    Quercus ilex"),
        (third, "G\t20\t  Ulmus"),
    ]
    return "".join(f"1.00\t{reads}\t0\t{taxon}\n" for reads, taxon in rows if reads)


@pytest.fixture
def reports(run):
    Path("reports").mkdir()
    for name, counts in {"a": (30, 10, 5), "b": (0, 20, 70), "c": (60, 20, 0)}.items():
        Path(f"reports/{name}.txt").write_text(report(*counts))
    return [f"reports/{name}.txt" for name in "abc"]


def test_inspect_shows_the_reading_and_what_is_left_out(run, reports):
    shown = " ".join(run("inspect", "reports").out.split())
    assert "Format kraken, 3 files Items 3 samples: 'a', 'b', 'c' Features 2: 'Quercus robur'" in shown
    assert "a 30 10 b 0 20 c 60 20" in shown and "Warning: Left out" in shown and "80% in 'b'" in shown
    facts = run("inspect", *reports, "--rank", "genus", "--format", "json").json()
    assert (facts["first_features"], facts["total"], facts["nonzero"]) == (["Quercus", "Ulmus"], 215, 5)
    assert run("inspect", "-", "--format", "tsv", stdin="id,=a,b\nx,1,2").rows() == [
        ["id", "\\=a", "b"],
        ["x", "1", "2"],
    ]


def test_inspect_warns_of_items_that_an_index_would_refuse_and_escapes_names(run):
    shown = run("inspect", "-", stdin="id,a,b\x1b[31m,site\nx,0,0,gut\ny,-1,2,skin\nz,1,1,gut\n").out
    assert "empty: 'x'" in shown and "not finite: 'y'" in shown and "Metadata  'site'" in shown and "\x1b" not in shown


def test_inspect_imports_no_compiler(reports):
    script = "import sys; from infoindex.cli import main; main(['inspect', 'reports']); print(*sys.modules)"
    assert not {"numba", "pandas", "pyarrow"} & set(
        subprocess.check_output([sys.executable, "-c", script], text=True).split()
    )


@pytest.mark.parametrize("sharding", [[], ["--shard-size", 2]])
def test_reports_are_built_added_and_queried_at_the_rank_of_the_index(run, reports, sharding):
    Path("log.txt").write_text("Finished.\n")
    Path("blank.txt").write_text("100.00\t9\t9\tU\t0\tunclassified\n")
    paths = [*reports[:2], "log.txt", "blank.txt", "-o", "index", "--rank", "genus", *sharding]
    assert run("build", *paths, "--skip-empty").refused("'log.txt'")
    assert run("build", *paths, "--skip-empty", "--skip-other-files").code == 0
    Path("d.txt").write_text(report(1, 1, 7))
    assert "now holds 4" in run("add", "index", reports[2], "d.txt").err
    Path("q.txt").write_text(report(8, 0, 1))
    assert [row[:3] for row in run("query", "index", "q.txt", reports[2], "-k", 1).rows()[1:]] == [
        ["q", "1", "a"],
        ["c", "1", "c"],
    ]
