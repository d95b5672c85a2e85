"""Deals rows out to regions, so that each region's rows fit in one shard.

Splitting a region reads its rows twice, one shard's worth at a time, here or on Dask. The first pass draws a sample,
from which k-means learns the new regions. The second writes the rows to temporary files, sorted by region. A region
that is still too large is split in the same way. The result depends only on the rows, their order and the seed, so a
build that is run again gives the same shards, and can keep those that it finds.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from infoindex.data.rows import Rows, stack, take
from infoindex.divergences.space import Space
from infoindex.hdf5.contents import Contents
from infoindex.segments.snapshot import Snapshot
from infoindex.shards.dask_cluster import DaskCluster, run_tasks
from infoindex.shards.inputs.blocks import Block, Loadable, grouped
from infoindex.shards.inputs.spills import spill
from infoindex.shards.routing.regions import MOST_CHILDREN, Regions
from infoindex.support import progress

# The share of a shard that a new region should fill. The rest absorbs the sampling error and later additions.
FILL = 0.85
_FEWEST_SAMPLES, _MOST_SAMPLES = 128, 1024  # for each new region. Their sizes then vary by 9% and 3%.
_SAMPLE_ENTRIES, _SAMPLE_ROWS = 2**21, (1024, 16_384)  # a sample may always be this large, even if a shard is smaller
_USELESS_SPLIT = 0.9  # A split that leaves more of the rows in one region has met duplicates, and is given up.


@dataclass
class Dealer:
    """`regions` is kept up to date with the splits."""

    folder: Path
    template: Snapshot
    shard_size: int
    regions: Regions
    cluster: DaskCluster | None

    def deal(self, region: int, blocks: list[Loadable]) -> dict[int, list[Loadable]]:
        """The blocks of each leaf at or below `region`, in their order. Only duplicates can leave a leaf too large."""
        size = sum(map(len, blocks))
        if size <= self.shard_size:
            return {region: blocks} if size else {}
        groups, random = (
            list(grouped(blocks, self.shard_size)),
            np.random.default_rng((self.template.settings.seed, region)),
        )
        count, samples = self._plan(size)
        sample = self._sample(groups, np.sort(random.choice(size, samples, replace=False)))
        with progress.task("Learning regions"):
            split = self.regions.learn_split(self.template.space, sample, count, random)
        del sample
        children: list[list[Loadable]] = [[] for _ in split.leaves]
        for dealt in self._run("Dealing rows out", _deal_group, [(group, split, self.folder) for group in groups]):
            for child, block in dealt.items():
                children[child - 1].append(block)
        if max(sum(map(len, child)) for child in children) > _USELESS_SPLIT * size:
            return {region: blocks}
        first, self.regions = len(self.regions), self.regions.graft(region, split)
        leaves = (self.deal(number, child) for number, child in enumerate(children, first))
        return {leaf: rows for each in leaves for leaf, rows in each.items()}

    def _plan(self, size: int) -> tuple[int, int]:
        """How many children to make, and from how many rows. If one split cannot make enough, all levels make alike."""
        room = max(self.shard_size, int(np.clip(_SAMPLE_ENTRIES // self.template.space.width, *_SAMPLE_ROWS)))
        needed, most = math.ceil(size / (FILL * self.shard_size)), min(MOST_CHILDREN, room // _FEWEST_SAMPLES)
        levels = next(levels for levels in range(1, 64) if most**levels >= needed)
        count = min(most, math.ceil(needed ** (1 / levels)))
        return count, min(size, room, _MOST_SAMPLES * count)

    def _sample(self, groups: list[list[Loadable]], chosen: np.ndarray) -> Rows:
        """The rows with these numbers, which ascend."""
        starts = np.arange(len(groups)) * self.shard_size
        shares = zip(groups, starts, np.split(chosen, np.searchsorted(chosen, starts[1:])), strict=True)
        arguments = [(group, numbers - start) for group, start, numbers in shares if len(numbers)]
        return stack(self._run("Sampling rows", _sample_group, arguments))

    def _run(self, label: str, function: Callable[..., Any], arguments: list[tuple[Any, ...]]) -> list[Any]:
        space, results = self.template.space.contents(), []
        with progress.task(label, len(arguments)) as advance:
            for _, result in run_tasks((partial(function, space, *each) for each in arguments), self.cluster):
                results.append(result)
                advance(1)
        return results


def _sample_group(space: Contents, group: Iterable[Loadable], numbers: np.ndarray) -> Rows:
    return take(Block.concatenate(group, Space.restore(space)).rows, numbers)


def _deal_group(saved_space: Contents, group: Iterable[Loadable], split: Regions, folder: Path) -> dict[int, Loadable]:
    space = Space.restore(saved_space)
    block = Block.concatenate(group, space)
    regions = split.assign(space, block.rows)
    occupied = np.unique(regions).tolist()
    return dict(
        zip(occupied, spill(folder, (block[np.flatnonzero(regions == each)] for each in occupied)), strict=True)
    )
