"""The command line: argument parsing and printing, nothing else.

Each command is a function in a module of its own. Those modules import nothing heavy at their top, so that `--help`
is quick.
"""

from collections.abc import Callable, Sequence
from typing import Annotated

import typer

import infoindex
from infoindex.cli import output
from infoindex.cli.commands import bench, build, change, compare, demo, graph, info, query, reduce
from infoindex.cli.failures import guarded
from infoindex.cli.meter import Meter
from infoindex.cli.options import with_groups
from infoindex.support import progress

COMMANDS: list[Callable[..., None]] = [
    build.build,
    query.query,
    graph.graph,
    info.info,
    change.add,
    change.remove,
    info.verify,
    reduce.reduce,
    compare.compare,
    bench.bench,
    demo.demo,
]


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command, and returns its exit code."""
    output.prepare_streams()
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_infoindex)
    for command in COMMANDS:
        app.command()(guarded(with_groups(command)))
    try:
        with progress.reporting(Meter()):
            typer.main.get_command(app).main(arguments, prog_name="infoindex")
    except SystemExit as ending:
        return int(ending.code or 0)
    return 0


def _show_version(wanted: bool) -> None:
    if wanted:
        output.write([f"infoindex {infoindex.__version__}"])
        raise typer.Exit


def _infoindex(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find the nearest distributions under Jensen-Shannon, χ², Hellinger, KL and their relatives."""
