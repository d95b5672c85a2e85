import re

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import infoindex
from infoindex.cli import main

ROWS = np.random.default_rng(0).poisson(2, size=(8, 40))
NAMES = [f'item, "{row}"' for row in range(8)]


@pytest.fixture(autouse=True)
def corpus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, columns in (("wide.tsv", range(40)), ("reversed.tsv", range(39, -1, -1))):
        lines = [["id", *(f"w{column}" for column in columns)]]
        lines += [[item, *map(str, row[list(columns)])] for item, row in zip(NAMES, ROWS, strict=True)]
        (tmp_path / name).write_text("".join("\t".join(line) + "\n" for line in lines))


@pytest.mark.parametrize("name", ["narrow.npy", "narrow.tsv", "narrow.CSV"])
def test_the_output_can_be_read_and_the_printed_scale_restores_the_divergences(name, capsys):
    assert main(["reduce", "wide.tsv", "-o", name, "--dim", "3000"]) == 0
    scale = float(re.search(r"by (\S+) to get", capsys.readouterr().err)[1])
    narrow = infoindex.read(name)
    assert narrow.ids == (None if name.endswith("npy") else NAMES)
    assert narrow.matrix.shape == (8, 3000)
    np.testing.assert_allclose(
        pdist(narrow.matrix, "jensenshannon") ** 2 * scale, pdist(ROWS, "jensenshannon") ** 2, 0.1
    )


def test_a_saved_reduction_matches_features_by_name(capsys):
    assert main(["reduce", "wide.tsv", "--dim", "5", "--seed", "7", "--divergence", "chi2", "--save", "r.h5"]) == 0
    first = capsys.readouterr().out
    assert main(["reduce", "reversed.tsv", "--using", "r.h5"]) == 0
    assert capsys.readouterr().out == first
    assert len(first.splitlines()) == 9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "wide.tsv"], "is an input"),
        (["-o", "narrow.xyz"], ".tsv, .csv, .npy"),
        (["--save", "reversed.tsv"], "--force"),
        (["-o", "same.npy", "--save", "same.npy"], "both"),
        (["--using", "r.h5", "--dim", "9"], "Leave out --dim"),
        (["--using", "wide.tsv"], "not an infoindex file"),
        (["--dim", "1"], "dim must be"),
    ],
)
def test_bad_arguments_are_refused(arguments, message, capsys):
    assert main(["reduce", "wide.tsv", *arguments]) != 0
    assert message in capsys.readouterr().err
