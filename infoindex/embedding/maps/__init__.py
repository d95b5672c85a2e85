"""Feature maps, which turn a distribution into a vector whose squared Euclidean distances approximate a divergence.

A map replaces each coordinate (input column) of a row by a few numbers, its features. Their count is the map's `size`.
`feature_map` applies a map, which is given by frequencies and weights. Those come from `minimax`, a fitted table, or
from `spectrum`, the paper's two constructions. `choice` picks the smallest map that meets an error bound.
"""
