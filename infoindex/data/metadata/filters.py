"""Turns `where={column: condition}` into a mask over the items. A condition is data, and is never run as code."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from infoindex.data.metadata import Metadata
from infoindex.data.metadata.cells import parse_boolean, parse_number
from infoindex.data.metadata.column import Column, as_list, as_text, is_absent
from infoindex.errors import InputError
from infoindex.support.messages import listed, nearest_names

_OPERATOR = re.compile(r"==|!=|<=|>=|[=<>]")
_DAY_OR_MONTH_FIRST = re.compile(r"([0-9]{1,2}[-./ ]+([0-9]{1,2}|[^\W\d]+)|[^\W\d]+ [0-9]{1,2})[-./, ]+[0-9]{2,4}\b")
REMEMBERED_MASKS = 16  # of recent filters. Each takes a byte for each item, and saves making it again.


@dataclass(frozen=True)
class Range:
    """A condition for `where=`: the values from `low` to `high`, both included.

    Numbers are compared as numbers. Text is compared character by character, which puts ISO dates in order.

    Args:
        low: The smallest value that matches, or None for no lower bound.
        high: The largest value that matches, or None for no upper bound.

    Examples:
        >>> from infoindex import Index
        >>> index = Index.build([[1, 3], [1, 2], [3, 1]], metadata={"year": [2008, 2009, 2010]})
        >>> index.search([1, 3], where={"year": Range(2009, None)}).ids
        array([1, 2])
    """

    low: Any = None
    high: Any = None


@dataclass(frozen=True)
class _Comparisons:
    """The condition that `parse_conditions` makes for one column: pairs of an operator and a value, as typed."""

    pairs: tuple[tuple[str, str], ...]


def parse_conditions(texts: Iterable[str], metadata: Metadata) -> dict[str, Any]:
    """The `where=` for conditions such as `body-site=gut` and `year>=2009`.

    Several `=` on one column are alternatives. All other conditions must hold together.
    """
    pairs: dict[str, list[tuple[str, str]]] = {}
    for text in texts:
        splits = [(text[: at.start()].strip(), at[0], text[at.end() :].strip()) for at in _OPERATOR.finditer(text)]
        splits.sort(key=lambda split: split[0] not in metadata)  # a name or a value may itself hold an operator
        name, operator, value = splits[0] if splits else ("", "", "")
        if not name or not value:
            raise InputError(
                f"{text!r:.80} is not a condition. Write a column, one of = != < <= > >=, and a value, as in "
                "body-site=gut or 'year>=2009'. Without the quotes, the shell takes < and > for itself."
            )
        pairs.setdefault(name, []).append(("=" if operator == "==" else operator, value))
    return {name: _Comparisons(tuple(each)) for name, each in pairs.items()}


def matching(metadata: Metadata, where: Any) -> np.ndarray:
    """A mask of the items that meet every condition: a value, a `Range`, or a list of either, of which one must hold.

    The mask is read-only, and a filter that is repeated gets the same array again.
    """
    if not isinstance(where, Mapping):
        raise InputError(
            f'where must be a dict from column to condition, such as {{"body-site": "gut"}}, not {where!r:.80}.'
        )
    conditions = tuple((name, _alternatives(name, condition)) for name, condition in where.items())
    key = tuple((name, each, tuple(map(type, each))) for name, each in conditions)  # in a dict, True is the same as 1
    recent = metadata.recent_masks
    if key in recent:
        return recent[key]
    mask = np.ones(metadata.length, bool)
    for name, alternatives in conditions:
        column = metadata.column(name)
        mask &= np.append(False, _allowed_values(name, column, alternatives))[column.codes]
    mask.flags.writeable = False
    metadata.recent_masks = dict([*recent.items(), (key, mask)][-REMEMBERED_MASKS:])  # threads share the old dict
    return mask


def _alternatives(name: str, condition: Any) -> tuple[Any, ...]:
    is_list = isinstance(condition, Iterable) and not isinstance(condition, str | bytes | Mapping)
    alternatives = tuple(as_list(condition)) if is_list and getattr(condition, "ndim", 1) != 0 else (condition,)
    try:
        hash(alternatives)
        if not any(map(callable, alternatives)):
            return alternatives
    except TypeError:
        pass
    raise InputError(
        f"The condition on {name!r:.60} must be a value, a list of values or an infoindex.Range, not {condition!r:.60}."
    )


def _allowed_values(name: str, column: Column, alternatives: tuple[Any, ...]) -> np.ndarray:
    """For each of the column's distinct values, whether it meets one of the alternatives."""
    values, allowed = column.values, np.zeros(len(column.values), bool)
    for wanted in alternatives:
        if isinstance(wanted, Range):
            allowed[_within(name, column, wanted)] = True
        elif isinstance(wanted, _Comparisons):
            allowed |= _compared(name, column, wanted.pairs)
        elif not is_absent(wanted):
            value = _as_value(column, wanted)
            position = len(values) if value is None else _position(column, value, "left")
            if position == len(values) or values[position] != value:
                raise InputError(f"No item has {wanted!r:.80} in the column {name!r:.60}. {_nearest(column, wanted)}")
            allowed[position] = True
    return allowed


def _compared(name: str, column: Column, pairs: tuple[tuple[str, str], ...]) -> np.ndarray:
    equal = tuple(value for operator, value in pairs if operator == "=")
    allowed = _allowed_values(name, column, equal or (Range(),))
    for operator, value in pairs:
        if operator in ("<=", ">="):
            allowed &= _allowed_values(name, column, (Range(None, value) if operator == "<=" else Range(value, None),))
        elif operator != "=":
            opposite = {"!=": value, "<": Range(value, None), ">": Range(None, value)}[operator]
            allowed &= ~_allowed_values(name, column, (opposite,))
    return allowed


def _within(name: str, column: Column, bounds: Range) -> slice:
    if not len(column.values):
        return slice(0)
    low, high = (None if bound is None else _as_bound(name, column, bound) for bound in (bounds.low, bounds.high))
    if low is not None and high is not None and low > high:
        raise InputError(f"The range for {name!r:.60} runs from {low!r:.40} down to {high!r:.40}. Swap its bounds.")
    return slice(
        None if low is None else _position(column, low, "left"),
        None if high is None else _position(column, high, "right"),
    )


def _position(column: Column, value: Any, side: Any) -> int:
    """Where `value` belongs among the distinct values. As a NumPy string, text would lose trailing NUL characters."""
    return int(column.values.searchsorted(np.array(value, object) if column.kind == "text" else value, side))


def _as_bound(name: str, column: Column, bound: Any) -> Any:
    value = None if is_absent(bound) else _as_value(column, bound)
    if value is None:
        raise InputError(f"The column {name!r:.60} holds {_plural(column)}, so {bound!r:.40} cannot bound a range.")
    if column.kind == "text" and parse_number(value) is not None:  # as text, 10 would come before 9
        words = [text for text in column.values if parse_number(text) is None] or column.values.tolist()
        raise InputError(
            f"The column {name!r:.60} holds text, such as {listed(words[:1])}, so it cannot be compared with the "
            f"number {value:.40}. List the values that you want, or make every value in the column a plain number. "
            "Write a date in full, as in 2009-01-31."
        )
    if column.kind == "text" and (dates := list(filter(_DAY_OR_MONTH_FIRST.match, (value, *column.values[[0, -1]])))):
        raise InputError(
            f"A date such as {listed(dates[:1])} does not sort as text, so there can be no range on {name!r:.60}. "
            "Write dates as 2009-01-31, both in the column and in the condition."
        )
    return value


def _as_value(column: Column, wanted: Any) -> Any:
    """`wanted` in the column's own type, or None if it has no such form. So "2009" finds the number 2009."""
    if column.kind == "text":
        return as_text(wanted)
    if column.kind == "boolean":
        return parse_boolean(as_text(wanted))
    if isinstance(wanted, np.floating):
        return float(str(wanted))  # as `Column.of` converts float32
    if isinstance(wanted, str):
        return parse_number(wanted)
    return wanted if isinstance(wanted, Real) and not isinstance(wanted, bool) else None


def _nearest(column: Column, wanted: Any) -> str:
    if not len(column.values):
        return "All its values are missing."
    if column.kind in ("text", "boolean"):
        return nearest_names(as_text(wanted), column.texts().tolist(), "values")
    if (value := _as_value(column, wanted)) is None:
        return f"It holds numbers from {as_text(column.values[0])} to {as_text(column.values[-1])}."
    position = _position(column, value, "left")
    return f"Did you mean {' or '.join(map(as_text, column.values[max(position - 1, 0) : position + 1]))}?"


def _plural(column: Column) -> str:
    return {"text": "text", "boolean": "true and false"}.get(column.kind, "numbers")
