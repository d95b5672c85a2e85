"""Replaces a file atomically, under a lock that lets one writer in at a time.

A writer of `name` creates the lock `.name.lock`, writes `.name.<random>.tmp`, flushes it to disk and renames it to
`name`. If the writer is killed, the operating system frees its lock and the next writer deletes its temporary file.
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

_MAX_NAME_BYTES = 200  # file systems allow 255 bytes a name
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)  # as on some network file systems
_held_locks: set[tuple[int, int, Path]] = set()  # (process, thread, file), so that a thread can re-enter its lock


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yields an empty file to fill, which then takes the place of `path`. On an error, `path` stays as it was.

    The old file's permissions carry over, and a symbolic link is followed. Readers of the old file keep seeing it.
    """
    target = Path(os.path.realpath(path))
    old = check_replaceable(path)
    temporary = target.with_name(f"{_hidden_name(target)}.{os.urandom(8).hex()}.tmp")
    with locked(path), _reporting_as(path, temporary):
        try:
            temporary.touch(0o600 if old else 0o666, exist_ok=False)
            yield temporary
            _flush(temporary, os.O_RDWR)
            if old:
                _copy_permissions(temporary, old)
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
    if holder in _held_locks:
        yield
        return
    with _exclusive(target.parent / f"{_hidden_name(target)}.lock", path):
        _delete_stale_temporaries(target)
        try:
            _held_locks.add(holder)
            yield
        finally:
            _held_locks.discard(holder)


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
        """Holds an flock on the file `lock`, and deletes that file afterwards to keep the user's folder clean."""
        while True:
            with _reporting_as(path, lock):
                descriptor = _open_lock(lock)
            try:
                _wait_for(descriptor, path)
                if _is_still_at(descriptor, lock):  # If not, its last holder deleted it while we waited: try again.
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
            return os.open(lock, flags | os.O_RDONLY, 0o666)  # The lock file belongs to another user.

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


def _hidden_name(target: Path) -> str:
    """How the names of the lock and the temporary files of `target` begin."""
    name = os.fsencode(target.name)
    return "." + (target.name if len(name) <= _MAX_NAME_BYTES else hashlib.sha256(name).hexdigest())


def _delete_stale_temporaries(target: Path) -> None:
    """Deletes what killed writers left. The caller holds the lock, so no live writer owns these files."""
    pattern = re.compile(re.escape(_hidden_name(target)) + r"\.[0-9a-f]{16}\.tmp")
    with suppress(OSError):
        for name in filter(pattern.fullmatch, os.listdir(target.parent)):
            with suppress(OSError):
                (target.parent / name).unlink()


def _copy_permissions(new: Path, old: os.stat_result) -> None:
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
def _reporting_as(path: StrPath, hidden: Path) -> Iterator[None]:
    """Makes a system error name the user's file, not the hidden one beside it."""
    try:
        yield
    except OSError as error:
        if error.errno is None or str(error.filename or hidden) != str(hidden):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
