"""Aligns the features of successive blocks, and gives their rows ids of one type, and metadata."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from infoindex.data.ids import as_ids, new_ids
from infoindex.data.metadata.joining import Annotations
from infoindex.errors import InputError
from infoindex.readers.source import naming
from infoindex.segments.snapshot import Snapshot
from infoindex.shards.inputs.blocks import Block, FileRange, RawBlock


class Preprocessor:
    """Turns raw blocks into blocks that can share one index.

    Attributes:
        template: An empty index. It is kept up to date with the features and the type of id seen so far.
    """

    def __init__(self, template: Snapshot, ids: Any, has_items: bool, annotations: Annotations | None = None) -> None:
        self.template, self._has_items, self._annotations = template, has_items, annotations or Annotations(None, None)
        self._ids, self._count = None if ids is None else _checked(ids), 0

    def blocks(self, raw_blocks: Iterable[tuple[RawBlock, FileRange | None]]) -> Iterator[Block | FileRange]:
        """Takes what `Sources.raw_blocks` gives. A file range stays unread: only its first row is checked here."""
        for raw, file_range in raw_blocks:
            ids = self._next_ids(len(file_range or raw))
            raw_ids = raw.own_ids() if ids is None else ids[: len(raw)]
            raw = self._annotations.attach(raw, raw_ids)
            with naming(raw.origin):
                space = self.template.space.widened(raw)
            block = raw.prepared(space, raw_ids)
            self._check_id_type(block, raw)
            self.template, self._has_items = replace(self.template, space=space, named=block.ids.dtype == object), True
            yield replace(file_range, ids=ids) if file_range else block
        if self._ids is not None and len(self._ids) > self._count:
            raise InputError(f"There are {len(self._ids):,} ids for {self._count:,} rows. Give one id for each row.")
        self._annotations.finish()

    def _next_ids(self, count: int) -> np.ndarray | None:
        self._count += count
        if self._ids is None:
            return None
        if len(self._ids) < self._count:
            raise InputError(
                f"There are {len(self._ids):,} ids for at least {self._count:,} rows. Give one id for each row."
            )
        return self._ids[self._count - count : self._count]

    def _check_id_type(self, block: Block, raw: RawBlock) -> None:
        if self._has_items and (block.ids.dtype == object) != self.template.named:
            earlier, own = ("string", "integer ids, or none") if self.template.named else ("integer", "string ids")
            raise InputError(f"{raw.origin} has {own}, but the rows before it have {earlier} ids. Give ids alike.")


def _checked(given: Any) -> np.ndarray:
    """Validates the ids. Their number cannot be checked yet, because the number of rows is not known."""
    ids = given if isinstance(given, set | frozenset) else as_ids(given)
    return new_ids(ids, len(ids))
