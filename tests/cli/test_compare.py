import gzip
from pathlib import Path

import numpy as np
import pytest
from stream_cases import js, shares, zipf_stream

THREE_TO_ONE = 0.1308120359  # js of [3, 1] and [1, 3]


@pytest.fixture(autouse=True)
def texts(run):
    Path("a.txt").write_text("Café, café; CAFÉ!\ntea", encoding="utf-8")
    Path("b.txt").write_text("tea tea\n\ntea café\n", encoding="utf-8")


def test_short_texts_get_an_exact_answer(run):
    outcome = run("compare", "a.txt", "b.txt")
    assert outcome.rows() == [["js", "standard_error", "answer"], [str(THREE_TO_ONE), "0", "exact"]]
    assert outcome.err == "Read 4 words from a.txt.\nRead 4 words from b.txt.\n"
    assert run("compare", "a.txt", "b.txt", "--format", "table").out.split()[-3:] == ["0.130812", "0", "exact"]
    answer = run("compare", "a.txt", "b.txt", "--divergence", "CHI2", "--format", "json").json()
    assert answer == {"divergence": "chi2", "value": 0.5, "standard_error": 0, "exact": True}


def test_long_streams_are_counted_exactly_or_estimated(run):
    streams = zipf_stream(5000, 90_000, 1), zipf_stream(5000, 30_000, 2)
    Path("a.txt").write_text(" ".join(map(str, streams[0])))  # one line, which is cut into pieces
    np.savetxt("b.txt", streams[1], "%d")
    truth = js(*shares(*streams))
    assert float(run("compare", "a.txt", "b.txt").rows()[1][0]) == pytest.approx(truth, rel=1e-9)
    outcome = run("compare", "a.txt", "b.txt", "--size", 500)
    value, error, answer = outcome.rows()[1]
    assert abs(float(value) - truth) < 3 * float(error) < 0.2 * truth
    assert answer == "estimated"
    assert "over 500 distinct words" in outcome.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_way_a_file_is_saved_does_not_change_the_answer(run, encoding):
    Path("a.gz").write_bytes(gzip.compress("café\r\ncafé\rcafé tea".encode(encoding)))
    assert run("compare", "a.gz", "b.txt").rows()[1][0] == str(THREE_TO_ONE)


def test_a_folder_and_standard_input_can_be_compared(run):
    Path("folder").mkdir()
    for name, content in {"1": b"x x", "2": b"x y", "picture": b"\x89PNG\0\0\0z"}.items():
        Path("folder", name).write_bytes(content)
    outcome = run("compare", "folder", "-", stdin="y y x y")
    assert outcome.rows()[1][0] == str(THREE_TO_ONE)
    assert "not plain text: 'picture'" in outcome.err


@pytest.mark.parametrize(("tokens", "distance"), [("words", "0"), ("fields", "0.5"), ("lines", "1")])
def test_each_kind_of_token_is_counted(run, tokens, distance):
    Path("a.txt").write_text("GET /a\n")
    options = ["--tokens", tokens, "--divergence", "total_variation"]
    assert run("compare", "a.txt", "-", *options, stdin="GET /A").rows()[1][0] == distance


def test_files_that_are_not_prose_get_a_note(run):
    Path("counts.csv").write_text("oak,3\nash,1\n")
    said = run("compare", "counts.csv", "-", stdin="10.0.0.1\n10.0.0.2\n").err
    assert "none is a count" in said
    assert "'10.0.0.1' are read as words. --tokens lines" in said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.txt", "b.txt", "--divergence", "kl"], "kl is unbounded"),
        (["a.txt", "b.txt", "--tokens", "letters"], "--tokens must be one of"),
        (["a.txt", "b.txt", "--size", "1"], "size must be"),
        (["a.txt", "b.txt", "--encoding", "ascii"], "a.txt: Line 1 is not valid ascii"),
        (["a.txt", "missing"], "missing: No such file"),
        (["a.txt", "-"], "standard input: It holds no words"),
        (["a.txt", "rows.npy"], "rows.npy: It is not plain text"),
        (["-", "-"], "only one of the two"),
    ],
)
def test_bad_input_is_refused(run, arguments, message):
    np.save("rows.npy", np.ones(3))
    assert run("compare", *arguments).refused(message)
