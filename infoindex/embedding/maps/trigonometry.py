"""Cosine and sine in float32, as polynomials, because the library calls do not vectorise."""

import numpy as np
from numpy import float32 as f32

from infoindex.jit import formula


@formula
def cos_sin(turns: f32) -> tuple[f32, f32]:
    """The cosine and sine of 2π·turns, to within 5e-7, from the Taylor series of the half angle."""
    half = f32(np.pi) * (turns - np.floor(turns + f32(0.5)))
    z = half * half
    sine = f32(1 / 120) - z * (f32(1 / 5040) - z * (f32(1 / 362880) - z * f32(1 / 39916800)))
    sine = half * (f32(1) - z * (f32(1 / 6) - z * sine))
    cosine = f32(1 / 720) - z * (f32(1 / 40320) - z * (f32(1 / 3628800) - z * f32(1 / 479001600)))
    cosine = f32(1) - z * (f32(1 / 2) - z * (f32(1 / 24) - z * cosine))
    return (cosine - sine) * (cosine + sine), f32(2) * sine * cosine
