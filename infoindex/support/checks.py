"""The library's limits, and checks that return a user's argument or raise an `InputError` that names it."""

from collections.abc import Iterable
from contextlib import suppress
from numbers import Integral, Real

from infoindex.errors import InputError

MAX_ITEMS = 2**31 - 2  # per index file: links are int32
MAX_WIDTH = 2**31 - 1  # sparse columns are int32
MAX_K = 2**31 - 2
MAX_ID_BYTES = 65_535
MAX_SEED = 2**63 - 1


def integer(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`."""
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, Integral):
            raise InputError(f"{name} must be an integer from {low:,} to {high:,}, not {value!r}.")
        value = int(value)
    if not low <= value <= high:
        raise InputError(f"{name} must be an integer from {low:,} to {high:,}, not {value:,}.")
    return value


def number(name: str, value: object, low: float, high: float, *, above: bool = False) -> float:
    """`value` as a float from `low` to `high`; with `above`, `low` itself is refused."""
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            result = float(value)
            if low < result <= high or (result == low and not above):
                return result
    span = f"above {low:g} and at most {high:g}" if above else f"from {low:g} to {high:g}"
    raise InputError(f"{name} must be a number {span}, not {value!r}.")


def choice(name: str, value: object, allowed: Iterable[str]) -> str:
    """`value` as one of the `allowed` words, whatever its letter case."""
    words = list(allowed)
    if isinstance(value, str) and value.strip().lower() in words:
        return value.strip().lower()
    raise InputError(f"{name} must be one of {', '.join(words)}; not {value!r}.")


def fits_in_memory(size: float, what: str, advice: str) -> None:
    """Refuses a job of `size` bytes if the machine has less memory. `what` and `advice` go in the message."""
    if size < 2**28:  # Small jobs skip the import of psutil.
        return
    import psutil

    total = psutil.virtual_memory().total
    if size > total:
        raise InputError(
            f"{what} needs {size / 1e9:,.1f} GB of memory, and this machine has {total / 1e9:,.1f} GB. {advice}"
        )
