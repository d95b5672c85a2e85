"""How error messages and notes name options and lists of names."""

from collections.abc import Sequence

_MOST_COMPARED = 100_000  # names that a mistyped one is compared with, which takes about a second
WARNING = "Warning: "  # starts a note that the user should not overlook


def flag(name: str, value: object = True) -> str:
    """An option as both the command line and Python spell it.

    >>> flag("header", False), flag("items", "columns")
    ('--no-header (header=False)', "--items columns (items='columns')")
    """
    dashed = "input-format" if name == "format" else name.replace("_", "-")  # --format is that of the output
    if isinstance(value, bool):
        return f"--{'' if value else 'no-'}{dashed} ({name}={value})"
    placeholder = isinstance(value, str) and value.isupper()
    typed = value if str(value).isprintable() and " " not in str(value) else repr(value)
    return f"--{dashed} {typed} ({name}={'...' if placeholder else repr(value)})"


def listed(names: Sequence[object], most: int = 5) -> str:
    """The first few of `names`, quoted so that none can upset a terminal."""
    shown = ", ".join(repr(name[:60] if isinstance(name, str) else name) for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def nearest_names(wanted: str, known: Sequence[str], plural: str) -> str:
    """A sentence that suggests the `known` names most like a mistyped one, or else lists some of them.

    >>> nearest_names("Body_Site", ["year", "body-site"], "columns")
    "Did you mean 'body-site'?"
    """
    from difflib import get_close_matches

    lowered, wanted = {name.lower(): name for name in known[:_MOST_COMPARED]}, wanted.lower()
    close = get_close_matches(wanted, lowered) or [name for name in lowered if wanted and wanted in name][:3]
    if close:
        return f"Did you mean {' or '.join(listed([lowered[name]]) for name in close)}?"
    return f"The {plural} are {listed(known, 12)}."
