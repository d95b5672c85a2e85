"""Every public name explains each of its arguments, and has an example. pytest runs those examples as doctests."""

import doctest
import inspect
import re
from pathlib import Path

import interface
import pytest


def public_names():
    for path, value in interface.exports():
        yield path, value
        if inspect.isclass(value) and not issubclass(value, Exception):
            for name in interface.members(value):
                member = getattr(value, name)
                if name[0] != "_" and (inspect.isfunction(member) or inspect.ismethod(member) or is_property(member)):
                    yield f"{path}.{name}", member


def is_property(member):
    return isinstance(member, property)


def section(docstring, title):
    """The indented lines under a Google-style heading."""
    found = re.search(rf"^{title}:\n((?:    .*\n|\n)+)", docstring + "\n", re.MULTILINE)
    return found[1] if found else ""


def arguments(value):
    if inspect.isclass(value) and issubclass(value, Exception):
        return set()
    parameters = inspect.signature(value).parameters.values()
    # A class whose constructor takes only positional arguments, as Index does, is not meant to be called.
    return {each.name for each in parameters if each.name != "self" and each.kind is not each.POSITIONAL_ONLY}


def faults(value):
    docstring = inspect.cleandoc(value.__doc__ or "")
    if not docstring:
        return ["has no docstring"]
    if is_property(value):
        return []
    listed = section(docstring, "Args")
    if inspect.isclass(value) and issubclass(value, tuple):  # The fields of a named tuple are its arguments.
        listed += section(docstring, "Attributes")
    explained = set(re.findall(r"^    \**(\w+): \S", listed, re.MULTILINE))
    examples = doctest.DocTestParser().get_examples(section(docstring, "Examples"))
    runs = any(not example.options.get(doctest.SKIP) for example in examples)
    missing = [f"does not explain {name} under Args:" for name in sorted(arguments(value) - explained)]
    return missing + ([] if runs else ["has no example that runs under Examples:"])


def test_every_public_name_explains_its_arguments_and_has_an_example():
    names = dict(public_names())
    assert {"infoindex.Index.search", "infoindex.Index.ids", "infoindex.Embedding.fit"} <= names.keys()
    found = [f"{path} {fault}" for path, value in names.items() for fault in faults(value)]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("docstring", "count"),
    [
        ("Adds.\n\nArgs:\n    a: One.\n    **b: More.\n\nExamples:\n    >>> 1\n    1", 0),
        ("Adds.\n\nArgs:\n    a: One, and b: more.\n\nExamples:\n    >>> 1\n    1", 1),
        ("Adds.\n\nArgs:\n    a: One.\n    **b: More.\n\nExamples:\n    >>> 1  # doctest: +SKIP", 1),
        ("Adds.\n\n>>> 1\n1", 3),
        (None, 1),
    ],
)
def test_what_a_docstring_lacks_is_found(docstring, count):
    def add(a, **b): ...

    add.__doc__ = docstring
    assert len(faults(add)) == count


def test_the_reference_shows_every_public_module():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(interface.MODULES) <= set(re.findall(r"^::: (\S+)$", page, re.MULTILINE))
