"""Everything that users may rely on, a line each. After adding to it on purpose, run `python tests/interface.py`."""

import inspect
from importlib import import_module
from pathlib import Path

import typer

from infoindex import cli

PINNED = Path(__file__).parent / "frozen" / "interface.txt"
MODULES = ("infoindex", "infoindex.streams", "infoindex.sklearn")


def _signature(function):
    """Without annotations, whose spelling differs between versions of Python."""
    signature = inspect.signature(function)
    parameters = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return str(inspect.Signature(parameters))


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("infoindex")]
    names = {name for base in ours for name in vars(base) if name[0] != "_" or name in ("__len__", "__contains__")}
    for name in sorted(name for name in names if not name.endswith("_request")):  # scikit-learn adds those
        member = getattr(kind, name)
        yield name + (_signature(member) if inspect.isroutine(member) else "")


def _library():
    for module in map(import_module, MODULES):
        for name in sorted(module.__all__):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value) and issubclass(value, Exception):
                yield f"{path} is a {value.__base__.__name__}"
                continue
            yield path + ("" if name == "Index" else _signature(value))  # an Index is built or opened
            if inspect.isclass(value):
                yield from (f"{path}.{member}" for member in _members(value))


def _command_line():
    app = typer.Typer(add_completion=False)
    for command in cli.COMMANDS:
        app.command()(cli.with_groups(command))
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        arguments = [each.name.upper() for each in command.params if each.param_type_name == "argument"]
        yield " ".join(("infoindex", name, *arguments))
        options = [each for each in command.params if each.param_type_name == "option"]
        yield from sorted(f"infoindex {name} {flag}" for each in options for flag in each.opts + each.secondary_opts)


def lines():
    return [*_library(), *_command_line()]


if __name__ == "__main__":
    PINNED.write_text("\n".join(lines()) + "\n", encoding="utf-8")
