"""Lists the public interface, a line for each name, signature and flag, and finds what breaks an earlier listing.

frozen/interface.txt is the listing of the last release. The interface may grow past it, but must keep all that it
lists. At a release, run `python tests/interface.py > tests/frozen/interface.txt`.
"""

import ast
import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import typer

from infoindex import cli

RELEASED = Path(__file__).parent / "frozen" / "interface.txt"
MODULES = ("infoindex", "infoindex.streams", "infoindex.sklearn")


def _signature(function):
    """Without annotations, whose spelling differs between versions of Python."""
    signature = inspect.signature(function)
    parameters = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return re.sub(r"<[^>]*>", "...", str(inspect.Signature(parameters)))  # a default with no literal, such as <factory>


def members(kind):
    """The public names that a class has from infoindex."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("infoindex")]
    names = {name for base in ours for name in vars(base) if name[0] != "_" or name in ("__len__", "__contains__")}
    return sorted(name for name in names if not name.endswith("_request"))  # scikit-learn adds those


def exports():
    """Each exported function or class, with its dotted name."""
    for module in map(import_module, MODULES):
        for name in sorted(module.__all__):
            yield f"{module.__name__}.{name}", getattr(module, name)


def _library():
    for path, value in exports():
        if inspect.isclass(value) and issubclass(value, Exception):
            yield from (f"{path} is a {base.__name__}" for base in value.__mro__[1:-2])
            continue
        yield path + ("" if path == "infoindex.Index" else _signature(value))  # an Index is built or opened
        for name in members(value) if inspect.isclass(value) else ():
            member = getattr(value, name)
            yield f"{path}.{name}" + (_signature(member) if inspect.isroutine(member) else "")


def _command_line():
    app = typer.Typer(add_completion=False)
    for command in cli.COMMANDS:
        app.command()(cli.with_groups(command))
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for count in range(sum(each.required for each in arguments), len(arguments) + 1):  # each way to call it
            yield " ".join(("infoindex", name, *(each.name.upper() for each in arguments[:count])))
        options = [each for each in command.params if each.param_type_name == "option"]
        yield from sorted(f"infoindex {name} {flag}" for each in options for flag in each.opts + each.secondary_opts)


def lines():
    return [*_library(), *_command_line()]


def breaks(earlier, current):
    """The lines of an earlier listing that the current one does not honour."""
    signatures = {line.partition("(")[0]: line for line in current if "(" in line}

    def is_kept(line):
        successor = signatures.get(line.partition("(")[0])
        return line in current or ("(" in line and successor and _accepts_the_calls_of(successor, line))

    return [line for line in earlier if not is_kept(line)]


class _Parameters(NamedTuple):
    positional: list  # names, in order
    defaults: dict  # by name, as source text; None if the argument is required
    keywords: set  # the names that can be given by keyword
    variadic: set  # of "*" and "**"

    @classmethod
    def of(cls, line):
        parsed = ast.parse(f"def f{line[line.index('(') :]}: pass").body[0].args
        positional = [each.arg for each in parsed.posonlyargs + parsed.args]
        names = positional + [each.arg for each in parsed.kwonlyargs]
        defaults = [None] * (len(positional) - len(parsed.defaults)) + parsed.defaults + parsed.kw_defaults
        return cls(
            positional,
            {name: default and ast.unparse(default) for name, default in zip(names, defaults, strict=True)},
            set(names[len(parsed.posonlyargs) :]),
            {mark for mark, present in (("*", parsed.vararg), ("**", parsed.kwarg)) if present},
        )


def _accepts_the_calls_of(new_line, old_line):
    """Old arguments keep their names, places and defaults, and new ones are optional."""
    new, old = _Parameters.of(new_line), _Parameters.of(old_line)
    return (
        new.positional[: len(old.positional)] == old.positional
        and new.keywords >= old.keywords
        and new.variadic >= old.variadic
        and all(default in (None, new.defaults[name]) for name, default in old.defaults.items())
        and all(default is not None for name, default in new.defaults.items() if name not in old.defaults)
    )


if __name__ == "__main__":
    print(*lines(), sep="\n")
