"""Exact search with NumPy alone, for jobs that end sooner than Numba could start. See `jit/small_jobs.py`."""
