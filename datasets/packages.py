"""The cache, and the Debian packages that the corpora are made from."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from filelock import FileLock


def cache_folder() -> Path:
    """Where corpora are kept: $INFOINDEX_DATASETS, or ~/.cache/infoindex/datasets."""
    folder = Path(os.environ.get("INFOINDEX_DATASETS") or "~/.cache/infoindex/datasets").expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def unpacked(package: str) -> Path:
    """The root of a package's files. It is fetched and unpacked once, and never installed."""
    folder = cache_folder() / "packages"
    folder.mkdir(exist_ok=True)
    root = folder / package
    with FileLock(folder / f"{package}.lock"):
        if not root.exists():
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                _run(["dpkg-deb", "--extract", str(_archive(package, folder)), package], Path(scratch))
                Path(scratch, package).rename(root)
    return root


def _archive(package: str, folder: Path) -> Path:
    pattern = f"{package}_*.deb"
    if not any(folder.glob(pattern)):
        _run(["apt-get", "download", package], folder)
    return max(folder.glob(pattern))


def _run(command: list[str], folder: Path) -> None:
    if shutil.which(command[0]) is None:
        raise SystemExit(f"The recipes need {command[0]}. See datasets/README.md for systems other than Debian.")
    if subprocess.run(command, cwd=folder).returncode:
        raise SystemExit(f"`{' '.join(command)}` failed. See datasets/README.md for other ways to get the package.")
