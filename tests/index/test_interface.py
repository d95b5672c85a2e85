import interface
import pytest


def test_all_that_the_release_offered_is_still_there():
    released = interface.RELEASED.read_text(encoding="utf-8").splitlines()
    assert interface.breaks(released, interface.lines()) == []


@pytest.mark.parametrize(
    ("current", "is_break"),
    [
        ("f(a, b=1, *, c=2, **rest)", False),
        ("f(a=0, b=1, c=2, d=3, *, e=4, **rest)", False),
        ("g(a, b=1, *, c=2, **rest)", True),
        ("f", True),
        ("f(x, b=1, *, c=2, **rest)", True),
        ("f(a, /, b=1, *, c=2, **rest)", True),
        ("f(a, d=3, b=1, *, c=2, **rest)", True),
        ("f(a, *, b=1, c=2, **rest)", True),
        ("f(a, b=5, *, c=2, **rest)", True),
        ("f(a, b, *, c=2, **rest)", True),
        ("f(a, b=1, **rest)", True),
        ("f(a, b=1, *, c=2, d, **rest)", True),
        ("f(a, b=1, *, c=2)", True),
    ],
)
def test_an_addition_is_allowed_and_a_break_is_not(current, is_break):
    assert bool(interface.breaks(["f(a, b=1, *, c=2, **rest)"], [current, "infoindex new --flag"])) == is_break


def test_a_lost_flag_is_a_break():
    assert interface.breaks(["infoindex info --json"], ["infoindex info --format"]) == ["infoindex info --json"]
