"""Divergences of streams, in one pass and bounded memory.

`Comparison` and `Monitor` take raw events, in which features repeat. `Sketch` takes each feature's final count.
"""

from infoindex.streams.comparison import Comparison
from infoindex.streams.monitor import Monitor
from infoindex.streams.sketch import Sketch
from infoindex.streams.terms import Bregman, Estimate

__all__ = ["Bregman", "Comparison", "Estimate", "Monitor", "Sketch"]
