"""Which vector instructions kernels are compiled for. Modules need this when they are imported, so it avoids Numba."""

import os
import platform


def _host_features() -> set[str]:
    try:
        from numpy._core._multiarray_umath import __cpu_features__ as found
    except ImportError:  # the name is private to NumPy. LLVM knows too, but is slow to load.
        from llvmlite.binding import get_host_cpu_features

        found = get_host_cpu_features()
    return {name.lower().replace("fma3", "fma") for name, present in found.items() if present}


def _target_features() -> set[str]:
    """The features of this CPU, unless Numba's environment variables ask for others."""
    asked = os.environ.get("NUMBA_CPU_FEATURES")
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        return set()
    if asked is not None:
        return {name[1:] for name in asked.split(",") if name.startswith("+")}
    return set() if os.environ.get("NUMBA_CPU_NAME", "").lower() == "generic" else _host_features()


_FEATURES = _target_features()
INSTRUCTIONS = "AVX-512" if {"avx512vnni", "avx512bw"} <= _FEATURES else "AVX2" if "avx2" in _FEATURES else "portable"
LANES = 16 if INSTRUCTIONS == "AVX-512" else 8  # 32-bit numbers in one vector
HAS_FMA = "fma" in _FEATURES or platform.machine().lower() not in ("x86_64", "amd64")
