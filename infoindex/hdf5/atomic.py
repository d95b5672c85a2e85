"""Replaces a file in one step, and lets its writers take turns.

Beside `name`, a writer keeps a lock, `.name.lock`, and the new contents, `.name.<random>.tmp`. Both are gone when it
ends. The kernel frees the lock of a writer that is killed, and the next writer clears away what that one left.
"""

import errno
import hashlib
import os
import re
import stat
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from infoindex.support import progress

StrPath = str | os.PathLike[str]

_LONGEST_STEM = 200  # file systems allow 255 bytes a name
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)  # as on some network file systems
_holders: set[tuple[int, int, Path]] = set()  # process, thread, file


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yields an empty file to fill, which then takes the place of `path`. On an error, `path` stays as it was.

    The old file's permissions carry over, and a symbolic link is followed. Whoever has the old file open keeps it.
    """
    target = Path(os.path.realpath(path))
    old = check_replaceable(path)
    temporary = target.with_name(f"{_stem(target)}.{os.urandom(8).hex()}.tmp")
    with locked(path), _blaming(path, temporary):
        try:
            temporary.touch(0o600 if old else 0o666, exist_ok=False)
            yield temporary
            _flush(temporary, os.O_RDWR)
            if old:
                _inherit_access(temporary, old)
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
        with suppress(OSError):  # not every system can open or flush a folder
            _flush(target.parent, os.O_RDONLY)


@contextmanager
def locked(path: StrPath) -> Iterator[None]:
    """Waits until no other thread or process is changing `path`, and keeps them out. Readers never wait.

    Hold it from reading a file to saving it, so that no update is lost. A thread may enter it again.
    """
    target = Path(os.path.realpath(path))
    holder = (os.getpid(), threading.get_ident(), target)
    if holder in _holders:
        yield
        return
    with _exclusive(target.parent / f"{_stem(target)}.lock", path):
        _sweep(target)
        try:
            _holders.add(holder)
            yield
        finally:
            _holders.discard(holder)


def check_replaceable(path: StrPath) -> os.stat_result | None:
    """The status of the file at `path`, or None if there is none yet. Raises if a file cannot or must not go there."""
    name = os.fspath(path)
    folder = Path(os.path.realpath(path)).parent
    old = None
    with suppress(FileNotFoundError):
        old = os.stat(path)
    if not name or name.endswith(os.sep) or (old and stat.S_ISDIR(old.st_mode)):
        raise IsADirectoryError(errno.EISDIR, "This is a folder; give the name of a file", name)
    if old and not stat.S_ISREG(old.st_mode):
        raise OSError(errno.EINVAL, "This is a device or a pipe; give the name of a file", name)
    if not folder.is_dir():
        raise FileNotFoundError(errno.ENOENT, "The folder for this file does not exist", name)
    if not os.access(folder, os.W_OK) or (old and not os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "This file or its folder is read-only", name)
    return old


if sys.platform == "win32":

    @contextmanager
    def _exclusive(lock: Path, path: StrPath) -> Iterator[None]:
        from filelock import FileLock

        with FileLock(lock):
            yield

else:
    import fcntl

    @contextmanager
    def _exclusive(lock: Path, path: StrPath) -> Iterator[None]:
        """An flock on a file that its holder deletes, so that none is left beside the user's data."""
        while True:
            with _blaming(path, lock):
                descriptor = _open_lock(lock)
            try:
                _wait_for(descriptor, path)
                if _is_still_at(descriptor, lock):  # or else the last holder deleted it while we waited
                    try:
                        yield
                    finally:
                        with suppress(OSError):
                            lock.unlink()
                    return
            finally:
                with suppress(OSError):
                    fcntl.flock(descriptor, fcntl.LOCK_UN)  # closing is not enough if a forked child has a copy
                os.close(descriptor)

    def _open_lock(lock: Path) -> int:
        flags = os.O_CREAT | os.O_NOFOLLOW | os.O_NONBLOCK
        try:
            return os.open(lock, flags | os.O_RDWR, 0o666)  # NFS locks only what is open for writing
        except PermissionError:
            return os.open(lock, flags | os.O_RDONLY, 0o666)  # another user's

    def _wait_for(descriptor: int, path: StrPath) -> None:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            with progress.task(f"Waiting for another writer of {os.fspath(path)}"):
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise

    def _is_still_at(descriptor: int, lock: Path) -> bool:
        try:
            return os.path.samestat(os.fstat(descriptor), lock.stat())
        except FileNotFoundError:
            return False


def _stem(target: Path) -> str:
    name = os.fsencode(target.name)
    return "." + (target.name if len(name) <= _LONGEST_STEM else hashlib.sha256(name).hexdigest())


def _sweep(target: Path) -> None:
    """Deletes the temporary files of `target`. We have just taken its lock, so their writers are dead."""
    stray = re.compile(re.escape(_stem(target)) + r"\.[0-9a-f]{16}\.tmp")
    with suppress(OSError):
        for name in filter(stray.fullmatch, os.listdir(target.parent)):
            with suppress(OSError):
                (target.parent / name).unlink()


def _inherit_access(new: Path, old: os.stat_result) -> None:
    """Copies group, owner and mode, as far as this user and this file system allow."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(new, -1, old.st_gid)
            os.chown(new, old.st_uid, -1)
    with suppress(OSError):
        new.chmod(stat.S_IMODE(old.st_mode))


def _flush(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _blaming(path: StrPath, hidden: Path) -> Iterator[None]:
    """Makes a system error name the user's file, not the hidden one beside it."""
    try:
        yield
    except OSError as error:
        if error.errno is None or str(error.filename or hidden) != str(hidden):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
