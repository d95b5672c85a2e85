"""Builds and searches an index with another checkout of infoindex, in a process of its own.

This file is also the program of that process, so it imports nothing from `benchmarks`.
"""

import os
import pickle
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

WARM_UP_ROWS = 300


class Checkout:
    """Passes calls on to a `Worker` in a child process, which ends when this one does."""

    def __init__(self, folder: Path) -> None:
        if not (folder / "infoindex").is_dir():
            raise SystemExit(f"{folder} is not a checkout of infoindex: it has no folder of that name.")
        environment = os.environ | {"PYTHONPATH": str(folder.resolve())}
        pipe = subprocess.PIPE
        self.process = subprocess.Popen([sys.executable, "-P", __file__], env=environment, stdin=pipe, stdout=pipe)

    def call(self, method: str, *arguments: object, **options: object) -> Any:
        pickle.dump((method, arguments, options), self.process.stdin)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)


class Worker:
    """Holds one index of whichever infoindex comes first on the path. Everything runs on one thread."""

    def build(self, rows: Any, path: Path) -> float:
        """Builds with defaults and saves. Returns the CPU seconds until the first answers, without compiling."""
        from infoindex import Index

        for method in "postings", "hnsw":
            Index.build(rows[:WARM_UP_ROWS], method=method, threads=1).search(rows[:WARM_UP_ROWS], threads=1)
        start = time.process_time()
        self.index = Index.build(rows, threads=1)
        self.search(rows[:16])  # posting lists are made on first use
        seconds = time.process_time() - start
        self.index.save(path)
        return seconds

    def open(self, path: Path) -> str:
        """Returns the index's method."""
        from infoindex import Index

        self.index = Index.open(path)
        return self.index.info()["method"]

    def search(self, queries: Any) -> Any:
        return self.index.search(queries, threads=1).ids


if __name__ == "__main__":
    worker = Worker()
    while sys.stdin.buffer.peek(1):
        method, arguments, options = pickle.load(sys.stdin.buffer)
        pickle.dump(getattr(worker, method)(*arguments, **options), sys.stdout.buffer)
        sys.stdout.buffer.flush()
