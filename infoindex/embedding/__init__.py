"""Embeds distributions in Euclidean space, so that squared distances approximate a divergence.

A row goes through a feature map (`maps/`) and then, optionally, a projection to fewer dimensions (`projections/`).
The index uses both directly. The public classes `Embedding` and `SimplexReduction` wrap them: `transformer` is their
common base, `encoder` their fitted state, `options` their argument checks and `distortion` their error measure.
"""
