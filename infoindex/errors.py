"""The errors that infoindex raises on purpose."""

from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """Data or an option that cannot be used. The message says what, where and what to do.

    Examples:
        >>> import infoindex
        >>> infoindex.divergence([1, -2], [1, 1])  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        infoindex.errors.InputError: ...row 0, column 1...
    """


class IndexFileError(Exception):
    """A saved file that is damaged, was not written by infoindex, or comes from a newer version.

    Examples:
        >>> import pathlib, infoindex
        >>> _ = pathlib.Path("notes.h5").write_text("This is not an index.")
        >>> infoindex.Index.open("notes.h5")  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        infoindex.errors.IndexFileError: notes.h5...
    """


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Imports an optional dependency, or says how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}, which could not be imported ({error}). "
            f'Install it from your copy of infoindex with: pip install ".[{extra}]"'
        ) from error
