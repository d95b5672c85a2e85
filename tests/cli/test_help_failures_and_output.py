import dataclasses
import errno
import inspect
import io
import json
import os
import subprocess
import sys
import time
import warnings

import pytest

import infoindex
from infoindex import cli
from infoindex.cli import output, progress_bars
from infoindex.cli.options import ReadOptions
from infoindex.errors import IndexFileError, InputError
from infoindex.support import progress

HELP = """
import sys
from infoindex.cli import COMMANDS, main
assert not any(main([*words, "--help"]) for words in [[], *([command.__name__] for command in COMMANDS)])
sys.exit(", ".join({"numba", "numpy", "scipy", "h5py"} & set(sys.modules)) or 0)
"""

TALKER = """
import sys
from infoindex import cli
def talk():
    cli.output.write(["line"] * int(sys.argv[1]))
cli.COMMAND_GROUPS["Tests"] = [talk]
sys.exit(cli.main(["talk"]))
"""


@pytest.fixture
def attempt(run, monkeypatch):
    """Runs a function as a command."""

    def attempt(function):
        def command():
            function()

        monkeypatch.setattr(cli, "COMMAND_GROUPS", {"Tests": [command]})
        return run("command")

    return attempt


def raising(error):
    def function():
        raise error

    return function


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-c", HELP], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_version_and_usage(run):
    assert run("--version") == (0, f"infoindex {infoindex.__version__}\n", "")
    assert run("query", "a.h5", "-k", "many").code == run("nonsense").code == run("build").code == 2


def test_every_reading_option_is_offered():
    options = inspect.signature(infoindex.read).parameters.keys() - {"path", "counting", "width"}
    assert ReadOptions().keywords().keys() == options and len(dataclasses.fields(ReadOptions)) == len(options)


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (InputError("Bad [/row] \x1b[2J."), 2, "Error: Bad [/row] \\x1b[2J.\n"),
        (IndexFileError("Damaged."), 1, "Error: Damaged.\n"),
        (OSError(errno.ENOSPC, "No space left", "a.h5"), 1, "Error: a.h5: No space left.\n"),
        (ImportError("Install it."), 1, "Error: Install it.\n"),
        (MemoryError(), 1, "Error: Out of memory.\n"),
        (EOFError("odd"), 70, "Error: infoindex has a bug (EOFError: odd)."),
        (KeyboardInterrupt(), 130, "Interrupted.\n"),
    ],
)
def test_failures_are_one_line(attempt, error, code, message):
    outcome = attempt(raising(error))
    assert outcome.refused(message, code) and outcome.err.count("\n") == 1


def test_a_traceback_is_shown_on_request(attempt, monkeypatch):
    monkeypatch.setenv("INFOINDEX_TRACEBACK", "1")
    with pytest.raises(KeyError):
        attempt(raising(KeyError()))


def test_ctrl_c_is_not_lost_in_a_finaliser(attempt):
    class Doomed:
        def __del__(self):
            raise KeyboardInterrupt

    def work():
        Doomed()
        for _ in range(3000):
            time.sleep(0.01)

    assert attempt(work) == (130, "", "Interrupted.\n")


def test_warnings_are_one_line(attempt):
    assert attempt(lambda: warnings.warn("Careful.", stacklevel=1)) == (0, "", "Warning: Careful.\n")


@pytest.mark.parametrize("lines", [1, 100_000])
def test_a_closed_pipe_ends_quietly(lines):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-c", TALKER, str(lines)], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def nested_work():
    with progress.task("Outer [/x]"), progress.task("Inner", 4) as advance:
        advance(1)


def test_only_long_work_is_logged(attempt, monkeypatch):
    assert attempt(nested_work) == (0, "", "")
    monkeypatch.setattr(progress_bars, "LINE_INTERVAL", 0)
    assert attempt(nested_work) == (0, "", "Inner: 25%\n")


def test_a_terminal_gets_bars_and_its_cursor_back(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress_bars, "BAR_DELAY", 0)
    monkeypatch.setattr(sys, "stderr", Terminal())
    with progress.reporting(progress_bars.ProgressDisplay()):
        nested_work()
    shown = sys.stderr.getvalue()
    assert "Outer [/x]" in shown and shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l")


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        ("a\tb\r\nc", r"a\tb\r\nc"),
        (r"a\tb", r"a\\tb"),
        ("\x1b[2J\x9b\u202e\u2028\ud800", r"\x1b[2J\x9b\u202e\u2028\ud800"),
        ("=1+1", r"\=1+1"),
        (" @SUM(A1)", r"\ @SUM(A1)"),
        ("-2+3", r"\-2+3"),
        ('"open', r"\"open"),
        ("-2", "-2"),
        (-2, "-2"),
        ("007 größe 名前 a=b", "007 größe 名前 a=b"),
        (float("inf"), "inf"),
    ],
)
def test_tsv_cells_are_escaped(value, cell):
    assert list(output.tsv(["id"], [[value]])) == ["id", cell]


def test_tables_align_wide_characters():
    assert list(output.table(["id", "js"], [["名前", 0.5], ["a\n", 0.0]]))[2:] == ["名前  0.500000", "a\\n   0"]


@pytest.mark.parametrize("values", [[], [2**63 - 1], ["\ud800\x7f\x1b", "NaN", {"a": "Infinity"}]])
def test_json_carries_values_unchanged(values):
    text = "".join(output.json_list(values))
    assert json.loads(text) == values and text.isascii() and text.isprintable()
