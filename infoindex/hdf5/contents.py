"""`Contents`: the settings and arrays of a saved object, with getters that validate them."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
from numpy.typing import DTypeLike

from infoindex.errors import IndexFileError


@dataclass
class Contents:
    """Settings that JSON can hold, and named arrays. Files and pickles both carry this.

    A file may be damaged or malicious, so every getter takes the type and range that the caller expects, and raises
    an `IndexFileError` otherwise. Its message names the `source` file and the `prefix` of the nested part.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    source: str = "The saved data"
    prefix: str = ""

    def include(self, name: str, part: "Contents") -> None:
        """Nests `part` under `name`."""
        self.settings[name] = part.settings
        self.arrays.update({f"{name}/{key}": array for key, array in part.arrays.items()})

    def part(self, name: str) -> "Contents":
        """Returns the part that `include` nested under `name`."""
        start = f"{name}/"
        arrays = {key.removeprefix(start): array for key, array in self.arrays.items() if key.startswith(start)}
        return Contents(self.setting(name, dict), arrays, self.source, self.prefix + start)

    def setting(self, name: str, *kinds: type) -> Any:
        """A setting whose type is exactly one of `kinds`. A missing one is None."""
        value = self.settings.get(name)
        self.check(type(value) in kinds, f"the setting {self.prefix}{name} is {value!r:.60}")
        return value

    def integer(self, name: str, low: int, high: int) -> int:
        value = self.setting(name, int)
        self.check(low <= value <= high, f"the setting {self.prefix}{name} is not from {low:,} to {high:,}")
        return value

    def number(self, name: str, low: float, high: float) -> float:
        value = self.setting(name, int, float)
        self.check(low <= value <= high, f"the setting {self.prefix}{name} is not from {low:g} to {high:g}")
        return float(value)

    def choice(self, name: str, allowed: Collection[str]) -> str:
        value = self.setting(name, str)
        self.check(value in allowed, f"the setting {self.prefix}{name} is {value!r:.60}")
        return value

    def array(self, name: str, dtype: DTypeLike, shape: tuple[int | None, ...]) -> np.ndarray:
        """An array of this type and shape. None in `shape` allows any size."""
        self.check(name in self.arrays, f"the array {self.prefix}{name} is missing")
        array = self.arrays[name]
        fits = array.ndim == len(shape) and all(s in (None, size) for s, size in zip(shape, array.shape, strict=True))
        self.check(fits and array.dtype == dtype, f"the array {self.prefix}{name} is {array.dtype} {array.shape}")
        return array

    def check(self, holds: object, fault: str) -> None:
        """Reports the file as damaged unless `holds` is true. `fault` is a clause that says what is wrong."""
        if not holds:
            self.refuse(fault)

    def refuse(self, fault: str) -> NoReturn:
        raise IndexFileError(f"{self.source} is damaged: {fault}. Restore it from a copy, or build it again.")
