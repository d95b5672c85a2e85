"""`Corpus.counting` records how a file was turned into columns, so that queries can be read in the same way.

It is one of:

    {"kind": "words", "version": 1}
    {"kind": "kmers", "k": 4, "fold_strands": True}
    {"kind": "numbered", "format": "svmlight", "first_index": 1}
    {"kind": "report", "rank": "genus", "column": ""}

"numbered" is for files that number their features and do not state how many there are. "report" holds the rank and the
column that the user chose from a tool's reports, with "" for no choice.
"""

from typing import Any

from infoindex.errors import InputError

MAX_KMER = 15  # 4^15 columns still fit an int32
RANKS = ("domain", "kingdom", "phylum", "class", "order", "family", "genus", "species", "strain")

_ANY_TEXT = ("",)
_ALLOWED: dict[str, dict[str, tuple[Any, ...]]] = {
    "words": {"version": (1,)},
    "kmers": {"k": tuple(range(1, MAX_KMER + 1)), "fold_strands": (False, True)},
    "numbered": {"format": ("svmlight", "ldac", "mallet"), "first_index": (0, 1)},
    "report": {"rank": ("", *RANKS), "column": _ANY_TEXT},
}


def check_counting(counting: Any) -> dict[str, Any]:
    """A checked copy of `counting`. It may have come from an untrusted index file."""
    for kind, allowed in _ALLOWED.items():
        if (
            isinstance(counting, dict)
            and counting.keys() == {"kind", *allowed}
            and counting["kind"] == kind
            and all(
                type(counting[key]) is type(values[0]) and (values is _ANY_TEXT or counting[key] in values)
                for key, values in allowed.items()
            )
        ):
            return dict(counting)
    raise InputError(
        f"counting is {counting!r:.100}, which this version of infoindex does not know. "
        "Pass index.counting unchanged, or build the index again."
    )


def is_open_ended(counting: dict[str, Any] | None) -> bool:
    """Whether the width is only the highest feature number that occurred, so that two files may differ in it."""
    return counting is not None and counting.get("kind") == "numbered"


def check_alike(stored: dict[str, Any] | None, given: dict[str, Any] | None) -> None:
    """Refuses data that was counted differently from an index, such as 5-mers for an index of 4-mers."""
    if stored is None or given is None or stored == given:
        return
    if is_open_ended(stored) and is_open_ended(given) and stored["format"] != given["format"]:
        return  # each format starts its numbering where it likes, and its reader allows for that
    if stored["kind"] == given["kind"] == "report":
        choices = ({stored[key].lower(), given[key].lower()} - {""} for key in ("rank", "column"))
        if all(len(chosen) < 2 for chosen in choices):
            return
    raise InputError(
        f"The index holds {_described(stored)}, but this data was read as {_described(given)}. "
        "Read data of the same kind, with read(path, counting=index.counting) and no option that contradicts it."
    )


def _described(counting: dict[str, Any]) -> str:
    if counting["kind"] == "report":
        return " and ".join(f"the {key} {counting[key]!r:.60}" for key in ("rank", "column") if counting[key])
    if counting["kind"] == "kmers":
        return f"{counting['k']}-mers with the strands {'folded' if counting['fold_strands'] else 'apart'}"
    return "word counts" if counting["kind"] == "words" else f"features numbered from {counting['first_index']}"
