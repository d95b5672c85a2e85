"""A snapshot: the segments of an index at one moment, and the changes that lead to the next snapshot.

New rows are inserted into the last graph, if they are like the rows that it holds and there are enough of them to be
worth it. Otherwise they form a segment of their own. That is merged with the segment before it once it reaches a fixed
fraction of that one's size, as in a log-structured merge tree. So there are few segments, and each row is rebuilt only
a few times. Each segment is planned and calibrated on its own rows, so recall stays on target when the data drifts.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.ids import RowNumbers, as_ids, has_repeats, listed, new_ids, numbered, refuse_repeats
from infoindex.data.items import Items
from infoindex.data.metadata import Metadata
from infoindex.data.metadata.joining import own_metadata, warn_of_mixed_kinds
from infoindex.data.rows import Rows, stack, take, widen
from infoindex.divergences.space import Space
from infoindex.errors import InputError
from infoindex.hdf5.contents import Contents
from infoindex.search.settings import Settings
from infoindex.search.tuning.planner import SMALLEST_GRAPH
from infoindex.segments.segment import Segment
from infoindex.support import checks

# A segment other than the first gets no graph until it has this many rows, because it will soon be merged anyway.
_LATER_GRAPH = 2 * SMALLEST_GRAPH
# A segment is rebuilt once less than this share of its rows remains. Walks slow down as removed nodes accumulate.
_REBUILD_BELOW = 0.75
# Inserting copies a graph's links. So rows wait in a small segment until they are this share of the graph.
_WORTH_INSERTING = 1 / 512
_PLAN_AGAIN = 4  # A segment is planned and built anew when it has grown to so many times the rows of its plan.
_MAX_SEGMENTS = 256  # merging leaves far fewer, so a file that lists more is damaged


@dataclass(frozen=True)
class Snapshot:
    """The items of an index, in segments.

    An item's position is its row number when all segments are laid end to end, removed rows included. So positions
    ascend in the order of insertion.

    Attributes:
        space: The divergence and the features.
        settings: The options that the user built the index with.
        segments: The segments, oldest first.
        named: Whether the ids are strings rather than integers.
        next_id: The integer id for the next row that is added without one.
    """

    space: Space
    settings: Settings
    segments: tuple[Segment, ...]
    named: bool
    next_id: int
    search_plans: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)
    recent_masks: list[Any] = field(default_factory=list, init=False, repr=False, compare=False)

    @classmethod
    def empty(cls, space: Space, settings: Settings) -> Self:
        return cls(space, settings, (), False, 0)

    @property
    def counting(self) -> dict[str, Any] | None:
        return self.space.features.counting

    def __len__(self) -> int:
        return sum(segment.size for segment in self.segments)

    @property
    def id_type(self) -> type:
        return object if self.named else np.int64

    def ids(self) -> np.ndarray:
        """The ids of the items that have not been removed, in the order of insertion."""
        parts = [each.ids.ids[each.alive] if len(each.alive) else each.ids.ids for each in self.segments]
        return np.concatenate([np.empty(0, self.id_type), *parts])

    @cached_property
    def metadata(self) -> Metadata:
        """The items' metadata, in the order of `ids`. A column is put together when it is first used."""
        whole = Metadata.concatenate([segment.metadata for segment in self.segments], lazy=True)
        return whole.take(self.living_positions, lazy=True) if self.has_removed_rows else whole

    @cached_property
    def living_positions(self) -> np.ndarray:
        """The position of each item, in the order of `ids`."""
        alive = (each.alive if len(each.alive) else np.ones(each.length, bool) for each in self.segments)
        return np.flatnonzero(np.concatenate([np.empty(0, bool), *alive]))

    @property
    def has_removed_rows(self) -> bool:
        return any(segment.size < segment.length for segment in self.segments)

    def item_numbers(self, ids: np.ndarray) -> np.ndarray:
        """Where each of these ids stands in `ids`. An unknown id is an error."""
        positions = self.locate(ids)
        return np.searchsorted(self.living_positions, positions) if self.has_removed_rows else positions

    def ids_at(self, positions: np.ndarray) -> np.ndarray:
        if len(self.segments) == 1:
            return self.segments[0].ids.ids[positions]
        ids: np.ndarray = np.empty(positions.shape, self.id_type)
        for segment, here, rows in self.by_segment(positions):
            ids[here] = segment.ids.ids[rows]
        return ids

    def rows_at(self, positions: np.ndarray) -> Rows:
        groups = list(self.by_segment(positions))
        if not len(positions):
            return np.empty((0, self.space.width), self.space.divergence.dtype)
        rows = stack([take(segment.rows, rows) for segment, _, rows in groups if len(rows)])
        order = np.argsort(np.concatenate([np.flatnonzero(here) for _, here, _ in groups]))
        return widen(take(rows, order), self.space.width)

    def by_segment(self, positions: np.ndarray) -> list[tuple[Segment, np.ndarray, np.ndarray]]:
        """For each segment, a mask of the positions that lie in it, and their rows there."""
        groups, first = [], 0
        for segment in self.segments:
            here = (positions >= first) & (positions < first + segment.length)
            groups.append((segment, here, positions[here] - first))
            first += segment.length
        return groups

    def find(self, ids: np.ndarray) -> np.ndarray:
        """The position of each id, or -1."""
        positions, first = np.full(len(ids), -1), 0
        for segment in self.segments:
            rows = segment.find(ids)
            positions = np.where(rows >= 0, first + rows, positions)
            first += segment.length
        return positions

    def locate(self, ids: np.ndarray) -> np.ndarray:
        """The position of each id. An unknown id is an error."""
        positions = self.find(ids)
        if (positions < 0).any():
            raise unknown_ids(ids[positions < 0], self.named)
        return positions

    def adding(self, corpus: Corpus, ids: Any, threads: int) -> tuple[Self, np.ndarray]:
        """A snapshot that also holds the rows of `corpus`, and the ids that they were given."""
        count = len(corpus)
        checks.integer("The number of items in one index", len(self) + count, 0, checks.MAX_ITEMS)
        space = self.space.widened(corpus)
        rows = space.rows(corpus)  # before any ids are made, since this refuses a table too large for memory
        ids = self._new_ids(corpus.ids if ids is None else ids, count)
        if count == 0:
            return self, np.empty(0, self.id_type)
        metadata = own_metadata(corpus)
        if self.segments:
            warn_of_mixed_kinds(self.segments[0].metadata, metadata)
        return replace(self, space=space).with_items(Items(rows, ids, metadata), threads), ids.copy()

    def with_items(self, items: Items, threads: int) -> Self:
        """A snapshot that also holds these items. They are valid in its space, and their ids are unused."""
        count, named = len(items.ids), items.ids.dtype == object
        grown = replace(
            self, named=named, next_id=self.next_id if named else max(self.next_id, int(items.ids.max()) + 1)
        )
        if inserted := self._inserted(items, threads):
            return replace(grown, segments=inserted)
        kept, parts = list(self.segments), [items]
        while kept and count * (2 if kept[-1].size >= _LATER_GRAPH else 8) >= kept[-1].size:
            count += kept[-1].size
            parts.insert(0, kept.pop().living())
        return replace(grown, segments=(*kept, grown._built(Items.concatenate(parts), not kept, threads)))

    def _inserted(self, items: Items, threads: int) -> tuple[Segment, ...] | None:
        """The segments once the items, and all that wait behind the last graph, are in it. None if they cannot be."""
        place = max((place for place, each in enumerate(self.segments) if each.graph), default=None)
        if place is None:
            return None
        segment, waiting = self.segments[place], self.segments[place + 1 :]
        count = len(items.ids) + sum(each.size for each in waiting)
        if not _WORTH_INSERTING * segment.length <= count <= segment.size or not segment.can_take(items.rows):
            return None
        if not all(segment.can_take(each.rows) for each in waiting if each.length >= len(items.ids) / 4):
            return None
        items = Items.concatenate([*(each.living() for each in waiting), items])
        if segment.size + count > _PLAN_AGAIN * segment.built:
            return *self.segments[:place], self._built(Items.concatenate([segment.living(), items]), not place, threads)
        return *self.segments[:place], segment.grown(items, self.settings, threads)

    def removing(self, given: Any, threads: int) -> Self:
        """A snapshot without the items that have the `given` ids."""
        ids, segments = as_ids(given), []
        refuse_repeats(ids)
        for segment, _, rows in self.by_segment(self.locate(ids)):
            rest = segment.without(rows) if len(rows) else segment
            if rest.size >= _REBUILD_BELOW * max(rest.built, rest.length):
                segments.append(rest)
            elif rest.size:
                segments.append(self._built(rest.living(), not segments, threads))
        return replace(self, segments=tuple(segments))

    def compacted(self, threads: int) -> Self:
        """A snapshot whose segments no longer store any removed row."""
        return replace(self, segments=tuple(segment.compacted(self.settings, threads) for segment in self.segments))

    def _built(self, items: Items, is_first: bool, threads: int) -> Segment:
        return Segment.build(self.space, items, self.settings, is_first or len(items.ids) >= _LATER_GRAPH, threads)

    def _new_ids(self, given: Any, count: int) -> np.ndarray:
        """The ids for `count` new rows, checked to be unused and of the same type as the others."""
        if isinstance(given, RowNumbers | None) and self.named and count:
            raise InputError("This index has string ids, so new rows need them too. Give ids, or rows with names.")
        ids = new_ids(numbered(given, count, self.next_id), count)
        if count and self.segments and (ids.dtype == object) != self.named:
            raise InputError(
                f"This index has {_kind(self.named)} ids, so {listed(ids[:1])} cannot be one. Give ids of that type."
            )
        taken = ids[self.find(ids) >= 0]
        if len(taken):
            raise InputError(f"These ids are in the index already: {listed(taken)}. Remove them first, or use others.")
        return ids

    def contents(self) -> Contents:
        """What is saved. The snapshot must have been compacted, since the marks on removed rows are not saved."""
        contents = Contents({"named": self.named, "next_id": self.next_id})
        segments = Contents({"count": len(self.segments)})
        for number, segment in enumerate(self.segments):
            segments.include(str(number), segment.contents())
        for name, part in ("space", self.space.contents()), ("asked", self.settings.contents()), ("segments", segments):
            contents.include(name, part)
        return contents

    @classmethod
    def restore(cls, contents: Contents, verify: bool) -> Self:
        space, parts = Space.restore(contents.part("space")), contents.part("segments")
        named = contents.setting("named", bool)
        numbers = range(parts.integer("count", 0, _MAX_SEGMENTS))
        snapshot = cls(
            space,
            Settings.restore(contents.part("asked"), space.divergence),
            tuple(Segment.restore(parts.part(str(number)), space, named, verify) for number in numbers),
            named,
            contents.integer("next_id", 0, 2**63),
        )
        contents.check(not verify or not has_repeats(snapshot.ids()), "an id is repeated")
        return snapshot


def _kind(named: bool) -> str:
    return "string" if named else "integer"


def unknown_ids(ids: np.ndarray, named: bool) -> InputError:
    """The error for ids that an index does not hold."""
    hint = f"Its ids are {_kind(named)}s." if (ids.dtype == object) != named else "Check them against its ids."
    return InputError(f"These ids are not in the index: {listed(ids)}. {hint}")
