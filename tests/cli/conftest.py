import csv
import io
import json
import sys
from typing import NamedTuple

import pytest

from infoindex.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    def rows(self):
        assert self.code == 0, self.err
        return list(csv.reader(io.StringIO(self.out), delimiter="\t"))

    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    def refused(self, words, code=2):
        return self.code == code and words in self.err and self.out == ""


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Runs `infoindex` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("INFOINDEX_TRACEBACK", raising=False)

    def run(*arguments, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        return Outcome(main([str(argument) for argument in arguments]), *capsys.readouterr())

    return run
