"""Finds and renames repeated names."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from infoindex.errors import InputError
from infoindex.support.messages import flag, listed


class Names:
    """Checks the names of the items, or of the features, block by block. Earlier names are kept as 64-bit hashes."""

    def __init__(self, what: str, rename: bool, advice: str = "") -> None:
        self.renamed: list[str] = []  # the first few, as they were
        self.count = 0
        self._what, self._rename, self._advice = what, rename, advice
        self._runs: list[np.ndarray] = []  # sorted arrays of hashes, merged so that each is over twice the next
        self._suffixes: Counter[str] = Counter()

    def unique(self, names: list[Any]) -> list[Any]:
        """`names` with its repeats renamed, or an error that lists them."""
        run = np.sort(_hashes(names))  # faster than a set, and far smaller
        if self._seen(run).any() or ((run[1:] == run[:-1]).any() and len(set(names)) < len(names)):
            names = self._resolve(names, self._seen(_hashes(names)))
            run = _hashes(names)
        while self._runs and len(self._runs[-1]) <= 2 * len(run):
            run = np.concatenate((self._runs.pop(), run))
        if len(run):
            run.sort()
            self._runs.append(run)
        return names

    def summary(self) -> str:
        return f"Added -1, -2, ... to repeated {self._what} ({self.count:,} in all), such as {listed(self.renamed)}."

    def _resolve(self, names: list[Any], earlier: np.ndarray) -> list[str]:
        if not self._rename:
            counts = Counter(names)
            repeats = {name: None for name, old in zip(names, earlier, strict=True) if old or counts[name] > 1}
            raise InputError(
                f"These {self._what} are repeated: {listed(list(repeats))}. "
                f"Make them differ, or number the repeats with {flag('rename_repeats')}.{self._advice}"
            )
        if not isinstance(names[0], str):
            raise InputError(f"Some {self._what} are repeated integers, which cannot be renamed. Save them as text.")
        taken = set(names)
        result: dict[str, None] = {}
        for name, old in zip(names, earlier, strict=True):
            result[self._fresh(name, taken) if old or name in result else name] = None
        return list(result)

    def _fresh(self, name: str, taken: set[str]) -> str:
        self.count += 1
        if len(self.renamed) < 3 and name not in self.renamed:
            self.renamed.append(name)
        while True:
            self._suffixes[name] += 1
            fresh = f"{name}-{self._suffixes[name]}"
            if fresh not in taken and not (self._runs and self._seen(_hashes([fresh]))[0]):
                return fresh

    def _seen(self, hashes: np.ndarray) -> np.ndarray:
        seen = np.zeros(len(hashes), bool)
        for run in self._runs:
            seen |= run[np.minimum(np.searchsorted(run, hashes), len(run) - 1)] == hashes
        return seen


def _hashes(names: Sequence[Any]) -> np.ndarray:
    texts = names if names and isinstance(names[0], str) else map(str, names)  # hash(-1) is hash(-2)
    return np.fromiter(map(hash, texts), np.int64, len(names))
