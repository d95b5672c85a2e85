"""Brings the parts of a corpus into one space, and gives their rows ids of one kind."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from infoindex.data.ids import as_ids, new_ids
from infoindex.errors import InputError
from infoindex.readers.source import naming
from infoindex.segments.snapshot import Snapshot
from infoindex.shards.blocks import Block, Part, Span


class Intake:
    """`head` follows the parts that have passed: it has their features, and their kind of id."""

    def __init__(self, head: Snapshot, ids: Any, has_items: bool) -> None:
        self.head, self._has_items = head, has_items
        self._ids, self._count = None if ids is None else _checked(ids), 0

    def pieces(self, parts: Iterable[tuple[Part, Span | None]]) -> Iterator[Block | Span]:
        for part, span in parts:
            ids = self._next_ids(len(span or part))
            with naming(part.origin):
                space = self.head.space.widened(part)
            block = part.block(space, None if ids is None else ids[: len(part)])
            self._check_kind(block, part)
            self.head, self._has_items = replace(self.head, space=space, named=block.ids.dtype == object), True
            yield replace(span, ids=ids) if span else block
        if self._ids is not None and len(self._ids) > self._count:
            raise InputError(f"There are {len(self._ids):,} ids for {self._count:,} rows. Give one id for each row.")

    def _next_ids(self, count: int) -> np.ndarray | None:
        self._count += count
        if self._ids is None:
            return None
        if len(self._ids) < self._count:
            raise InputError(
                f"There are {len(self._ids):,} ids for at least {self._count:,} rows. Give one id for each row."
            )
        return self._ids[self._count - count : self._count]

    def _check_kind(self, block: Block, part: Part) -> None:
        if self._has_items and (block.ids.dtype == object) != self.head.named:
            earlier, own = ("string", "integer ids, or none") if self.head.named else ("integer", "string ids")
            raise InputError(f"{part.origin} has {own}, but the rows before it have {earlier} ids. Give ids alike.")


def _checked(given: Any) -> np.ndarray:
    """As many ids as were given, since the number of rows is not known yet."""
    ids = given if isinstance(given, set | frozenset) else as_ids(given)
    return new_ids(ids, len(ids))
