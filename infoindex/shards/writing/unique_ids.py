"""Finds the ids that more than one shard holds, with 8 bytes of memory for each."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from infoindex.data.ids import listed
from infoindex.errors import InputError
from infoindex.shards.manifest import Manifest
from infoindex.shards.shard import Shard, ShardFile


def check_unique_ids(folder: Path, manifest: Manifest) -> None:
    """Fails if two shards share an id. No shard is read if their ranges of integer ids ascend."""
    if all(earlier.highest < later.lowest for earlier, later in pairwise(manifest.entries)):
        return
    keys, filled = np.empty(sum(entry.size for entry in manifest.entries), np.int64), 0
    for ids in _ids(folder, manifest):
        keys[filled : filled + len(ids)] = _keys(ids)
        filled += len(ids)
    keys.sort()
    suspects = keys[1:][keys[1:] == keys[:-1]]
    if not len(suspects):
        return
    alike = np.concatenate([ids[np.isin(_keys(ids), suspects)] for ids in _ids(folder, manifest)])
    names, times = np.unique(alike, return_counts=True)  # two strings may share a hash
    if (times > 1).any():
        raise InputError(
            f"Each id may be given once, but these are repeated: {listed(names[times > 1])}. Make them differ, or "
            "number repeated names with --rename-repeats (rename_repeats=True). Unaffected shards will be kept."
        )


def _ids(folder: Path, manifest: Manifest) -> Iterator[np.ndarray]:
    for entry in manifest.entries:
        yield Shard(ShardFile.of(folder, entry, manifest), verify=False).snapshot.ids()


def _keys(ids: np.ndarray) -> np.ndarray:
    return np.fromiter(map(hash, ids), np.int64, len(ids)) if ids.dtype == object else ids
