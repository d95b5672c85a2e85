"""Picks one of the tables in a file that holds several: a sheet, an array, a layer or a column."""

from collections.abc import Iterable, Sequence

from infoindex.errors import InputError
from infoindex.readers.options import Options
from infoindex.readers.source import Source
from infoindex.support.messages import flag, listed


def choose(names: Sequence[str], what: str, source: Source, options: Options, usual: Iterable[str] = ()) -> str:
    """The one of `names` that the `table` option asks for; without it, the only one or the first of `usual`."""
    if options.table is not None:
        if options.table.removeprefix("/") not in names:
            raise InputError(f"It has no {what} {options.table!r}. Choose from: {listed(names, 20) or 'none'}.")
        return options.table.removeprefix("/")
    if not names:
        raise InputError(f"It holds no {what} with data. Check that it is the right file.")
    if len(names) == 1:
        return names[0]
    for name in usual:
        if name in names:
            others = listed([other for other in names if other != name])
            source.note(f"Read the {what} {name!r}. {flag('table', 'NAME')} picks another: {others}.")
            return name
    raise InputError(f"It holds more than one {what}: {listed(names, 20)}. Choose with {flag('table', 'NAME')}.")
