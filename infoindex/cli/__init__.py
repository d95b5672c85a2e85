"""The `infoindex` command. It parses arguments, calls the library and prints the results.

Each command is a function in `commands/`, listed in `COMMAND_GROUPS` below. The other modules are what commands share:
`options` (groups of flags), `files` (opening and overwriting), `ids` and `queries` (reading them), `answers` and
`output` (printing), `plots` and `composition` (drawing), `progress_bars`, and `failures` (error messages and exit
codes).

Modules in this folder import NumPy and the library inside functions, not at the top, so that `--help` is quick.
"""

import atexit
import gc
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

import infoindex
from infoindex.cli import output
from infoindex.cli.commands import (
    bench,
    build,
    change,
    compare,
    demo,
    graph,
    info,
    inspect,
    label,
    matrix,
    precompile,
    query,
    reduce,
)
from infoindex.cli.failures import reporting_failures
from infoindex.cli.options import with_groups
from infoindex.cli.progress_bars import ProgressDisplay, announcing_compilation
from infoindex.support import progress

# `--help` lists the commands under these titles, in this order.
COMMAND_GROUPS: dict[str, list[Callable[..., None]]] = {
    "Build and search": [
        build.build,
        query.query,
        label.label,
        graph.graph,
    ],
    "Look after an index": [
        info.info,
        change.add,
        change.remove,
        info.verify,
    ],
    "Work without an index": [
        inspect.inspect,
        matrix.matrix,
        reduce.reduce,
        compare.compare,
    ],
    "Try and set up": [
        demo.demo,
        bench.bench,
        precompile.compile,
    ],
}
COMMANDS = [command for group in COMMAND_GROUPS.values() for command in group]


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command, and returns its exit code."""
    output.prepare_streams()
    atexit.register(gc.freeze)  # Otherwise Python ends by searching all of the compiler's objects for garbage.
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_infoindex)
    for title, group in COMMAND_GROUPS.items():
        for command in group:
            app.command(rich_help_panel=title)(reporting_failures(with_groups(command)))
    try:
        with progress.reporting(ProgressDisplay()), announcing_compilation():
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
