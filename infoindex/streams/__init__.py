"""Estimates divergences of streams, in one pass and bounded memory.

An event is one occurrence of a feature, such as a word in a text. `Comparison` and `Monitor` take events, in which
features repeat. `Sketch` takes each feature's final count, once.
"""

from infoindex.streams.comparison import Comparison
from infoindex.streams.monitor import Monitor
from infoindex.streams.sketch import Sketch
from infoindex.streams.terms import Bregman, Estimate

__all__ = ["Bregman", "Comparison", "Estimate", "Monitor", "Sketch"]

# The modules behind these: `keys` hashes names, `table` counts them, `features` and `events` are the two sampling
# methods, `terms` holds the formulas, and `tokens` reads files. Pickles hold the names of their classes and attributes,
# private ones too, so those cannot be renamed.
