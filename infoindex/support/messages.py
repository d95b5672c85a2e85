"""How error messages and notes name options and lists of names."""

from collections.abc import Sequence


def flag(name: str, value: object = True) -> str:
    """An option as both the command line and Python spell it.

    >>> flag("header", False), flag("items", "columns")
    ('--no-header (header=False)', "--items columns (items='columns')")
    """
    dashed = "input-format" if name == "format" else name.replace("_", "-")  # --format is that of the output
    if isinstance(value, bool):
        return f"--{'' if value else 'no-'}{dashed} ({name}={value})"
    placeholder = isinstance(value, str) and value.isupper()
    return f"--{dashed} {value} ({name}={'...' if placeholder else repr(value)})"


def listed(names: Sequence[object], most: int = 5) -> str:
    """The first few of `names`, quoted so that none can upset a terminal."""
    shown = ", ".join(repr(name[:60] if isinstance(name, str) else name) for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")
