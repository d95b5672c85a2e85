"""Keeps out what the oldest supported Python gets wrong. CI runs a later one, on which no other test would notice."""

import re
from pathlib import Path

SOURCES = sorted((Path(__file__).parents[1] / "infoindex").rglob("*.py"))


def unsafe_repeats(line):
    """The groups in a line of source that are repeated possessively, as in `(?:...)*+`, and are not atomic."""
    openings = []
    for bracket in re.finditer(r"\\.|\(\?>|\(|\)(?:[*+?]\+)?", line):
        if bracket[0][0] == "(":
            openings.append(bracket)
        elif bracket[0][0] == ")" and openings:
            opening = openings.pop()
            if bracket[0] != ")" and opening[0] != "(?>":
                yield line[opening.start() : bracket.end()]


def test_a_group_that_is_repeated_possessively_is_atomic():
    """Debian 12's Python 3.11.2 keeps the part of a last, failed repeat that did match. `(?>...)*+` is safe."""
    assert list(unsafe_repeats(r"(?:a(?>b\))?+c)*+(d)*")) == [r"(?:a(?>b\))?+c)*+"]
    lines = (line for path in SOURCES for line in path.read_text(encoding="utf-8").splitlines())
    assert [group for line in lines for group in unsafe_repeats(line)] == []
