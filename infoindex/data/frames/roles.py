"""Decides which columns hold names and which hold counts, in typed tables: data frames, Arrow and Parquet."""

from collections.abc import Callable, Sequence
from numbers import Number
from typing import Any, NamedTuple

from infoindex.data.corpus import Corpus
from infoindex.data.frames.covariates import find_covariates, outside_series
from infoindex.data.frames.headings import COUNT, FEATURE, ID, is_name_heading
from infoindex.data.frames.long import Batch, pivot
from infoindex.data.metadata import Metadata
from infoindex.data.numerals import is_number
from infoindex.errors import InputError
from infoindex.support.messages import WARNING, listed

SAMPLE_ROWS = 1000
ARE_METADATA = "are kept as metadata"  # by these words the note on such columns is found again


class Roles(NamedTuple):
    """The numbers of the columns of each kind."""

    labels: list[int]  # no column, the items' names, or the item and feature of a long table
    values: list[int]
    notes: tuple[str, ...]
    metadata: Sequence[int] = ()


def assign_roles(
    headings: Sequence[str],
    kinds: Sequence[str],
    first_cells: Callable[[int], list[Any]],
    named: bool = False,
    names: bool | None = None,
    features: Sequence[str] = (),
) -> Roles:
    """Sorts columns whose kinds are "integer", "real", "text" or "other".

    With `named`, the rows have names already. `names` says whether the first column holds them. The columns
    headed as in `features` are never taken for metadata.
    """
    if names is None and _is_long(headings, kinds):
        return Roles([0, 1], [2], ())
    texts = [i for i, kind in enumerate(kinds) if kind == "text"]
    values = [i for i, kind in enumerate(kinds) if kind in ("integer", "real")]
    labels = [] if named else ([i for i in texts if is_name_heading(headings[i])] or texts)[:1]
    notes = []
    numbered = not named and len(values) > 1 and kinds[0] == "integer" and ID.fullmatch(headings[0])
    if names or (names is None and numbered):
        labels, values = [0], [i for i in values if i > 0]
        notes.append(f"The column {headings[0]!r} is read as the items' names.")
    for i in texts:
        if not is_name_heading(headings[i]) and not (names and i == 0):
            _refuse_numbers_as_text(headings[i], first_cells(i), may_be_names=labels == [0] == [i])
    if not values:
        raise InputError(f"No column holds numbers: {listed(headings) or 'there are none'}. Give columns of counts.")
    certain, doubtful = (
        [values[i] for i in found if headings[values[i]] not in features]
        for found in find_covariates([headings[i] for i in values])
    )
    values = [i for i in values if i not in certain]
    used = {*labels, *values}
    unused = [i for i in range(len(headings)) if i not in used]
    if metadata := [i for i in unused if kinds[i] != "other"]:
        notes.append(note_on_metadata([headings[i] for i in metadata]))
    if others := [headings[i] for i in unused if kinds[i] == "other"]:
        notes.append(f"Left out the columns that hold neither counts nor metadata: {listed(others)}.")
    odd = set(outside_series([headings[i] for i in values])).difference(features)
    if doubtful := doubtful + [i for i in values if headings[i] in odd and i not in doubtful]:
        notes.append(
            f"{WARNING}{listed([headings[i] for i in doubtful])} may be facts about the items, but each is read as a "
            "feature. Leave out any that is none."
        )
    return Roles(labels, values, tuple(notes), metadata)


def note_on_metadata(headings: Sequence[str], what: str = "columns") -> str:
    return f"These {what} {ARE_METADATA}, and are not counted: {listed(headings, 12)}."


def assemble(
    matrix: Any,
    labels: list[list[Any]],
    features: list[str] | None,
    notes: tuple[str, ...],
    metadata: dict[str, Any],
    first_row: int = 0,
) -> Corpus:
    """The corpus of a `matrix` of counts and its columns of names. With two such columns, it is a long table."""
    for column in labels:
        missing = next((row for row, name in enumerate(column) if name is None or name != name), None)
        if missing is not None:
            raise InputError(f"Row {first_row + missing:,} has no name. Give it one, or remove it.")
    names = [column if all(type(name) is int for name in column) else list(map(as_text, column)) for column in labels]
    if len(names) == 2:
        return pivot([Batch(names, matrix)])
    return Corpus(
        matrix, names[0] if names else None, features, notes=notes, metadata=Metadata.of(metadata, matrix.shape[0])
    )


def as_text(name: Any) -> str:
    if isinstance(name, tuple):  # of a pandas MultiIndex
        return "/".join(map(as_text, name))
    return name.decode(errors="backslashreplace") if isinstance(name, bytes) else str(name)


def _is_long(headings: Sequence[str], kinds: Sequence[str]) -> bool:
    if len(kinds) != 3 or kinds[2] not in ("integer", "real") or not {"text", "integer"}.issuperset(kinds[:2]):
        return False
    headed = FEATURE.fullmatch(headings[1]) and COUNT.fullmatch(headings[2])
    return bool(headed) or kinds[0] == kinds[1] == "text"


def _refuse_numbers_as_text(heading: str, cells: list[Any], may_be_names: bool) -> None:
    """One bad cell makes a whole column text. Leaving that column out would silently change every row."""
    numeric = [is_number(cell.strip()) if isinstance(cell, str) else isinstance(cell, Number) for cell in cells]
    numeric = [found and cell == cell for found, cell in zip(numeric, cells, strict=True)]  # NaN is pandas' blank
    filled = sum(
        cell is not None and (found or isinstance(cell, str)) for found, cell in zip(numeric, cells, strict=True)
    )
    if not any(numeric) or 2 * sum(numeric) < filled or (may_be_names and all(numeric)):
        return
    row = None if all(numeric) else numeric.index(False)
    fault = "numbers as text" if row is None else f"numbers, but row {row:,} is {cells[row]!r:.40}"
    raise InputError(
        f"The column {heading!r} holds {fault}. Convert it to numbers, or drop it; if it names the items, call it 'id'."
    )
