"""Runs the console and pycon blocks of the docs, and compares what they print with what the page shows."""

import doctest
import re
import shlex
import sys
from pathlib import Path

import pytest

from infoindex.cli import main, output

DOCS = Path(__file__).parents[1] / "docs"
PAGES = "guide.md", "metadata.md", "examples.md", "matrices.md", "streams.md", "theory.md"
BLOCK = re.compile(r"^```(console|pycon)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NEW_FILE = re.compile(r"cat > (\S+) <<'EOF'\n(.*\n)EOF\n", re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def sections(page):
    for section in (DOCS / page).read_text(encoding="utf-8").split("\n## ")[1:]:
        if blocks := BLOCK.findall(section):
            yield pytest.param(blocks, id=f"{page}: {section.splitlines()[0]}")


def rounded(text):
    """The last digits of a float32 value depend on the processor."""
    return re.sub(r"\d\.\d{5,}", lambda number: f"{float(number[0]):.4g}", text)


def run_command(step, capsys):
    if new_file := NEW_FILE.fullmatch(step):
        Path(new_file[1]).write_text(new_file[2], encoding="utf-8")
        return
    command, _, shown = step.partition("\n")
    program, *arguments = shlex.split(command)
    assert program == "infoindex"
    code, printed = main(arguments), capsys.readouterr()
    said = printed.err + printed.out
    assert doctest.OutputChecker().check_output(rounded(shown), rounded(said), FLAGS), f"$ {command}\n{said}"
    assert (code != 0) == ("Error:" in shown)


def run_python(block, names):
    report = []
    examples = doctest.DocTestParser().get_doctest(block, names, "docs", None, 0)
    outcome = doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(
        examples, out=report.append, clear_globs=False
    )
    assert outcome.attempted and not outcome.failed, "".join(report)
    names.update(examples.globs)


@pytest.mark.parametrize("blocks", [section for page in PAGES for section in sections(page)])
def test_section(blocks, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(output, "default_format", lambda: output.Format.table)  # as on a terminal
    monkeypatch.setattr("infoindex.cli.progress_bars.LINE_INTERVAL", sys.maxsize)  # no progress lines
    names = {}
    for language, block in blocks:
        if language == "pycon":
            run_python(block, names)
        else:
            for step in re.split(r"(?m)^\$ ", block)[1:]:
                run_command(step, capsys)
