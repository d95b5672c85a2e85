"""The errors that infoindex raises on purpose."""

from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """Data or an option that cannot be used. The message says what, where and what to do."""


class IndexFileError(Exception):
    """A saved file that is damaged, foreign or from a newer version."""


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
