import interface


def test_public_names_signatures_and_flags_are_the_pinned_ones():
    assert interface.lines() == interface.PINNED.read_text(encoding="utf-8").splitlines(), interface.__doc__
