"""A lock among processes and threads, as a file that exists only while it is held.

The operating system releases it when its holder dies. The file is then left, and the next holder removes it.
"""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_BUSY = {errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES, errno.EDEADLK}

if sys.platform == "win32":
    import msvcrt

    def _lock(file: int) -> None:
        msvcrt.locking(file, msvcrt.LK_NBLCK, 1)

    def _release(file: int, path: Path) -> None:
        """Windows removes no file that is open, so one that another has opened by now stays theirs."""
        with suppress(OSError):
            msvcrt.locking(file, msvcrt.LK_UNLCK, 1)
        os.close(file)
        with suppress(OSError):
            path.unlink()

else:
    import fcntl

    def _lock(file: int) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _release(file: int, path: Path) -> None:
        """The file goes first, so whoever locks it next sees that it is no longer the one at `path`."""
        with suppress(OSError):
            path.unlink()
        os.close(file)


@contextmanager
def locked(path: Path, timeout: float) -> Iterator[bool]:
    """Hold the lock at `path`, or raise TimeoutError after `timeout` seconds.

    It gives False, and keeps nobody out, on a file system that has no locks.
    """
    began = time.monotonic()
    while True:
        try:
            if taken := _take(path):
                break
        except PermissionError:  # on Windows, also for the moment in which the file is being removed
            if time.monotonic() - began >= min(timeout, 1):
                raise
        if time.monotonic() - began >= timeout:
            raise TimeoutError("another run is still writing to it")
        time.sleep(0.005)
    file, exclusive = taken
    try:
        yield exclusive
    finally:
        _release(file, path)


def _take(path: Path) -> tuple[int, bool] | None:
    """The open file and whether it is really locked, or None if another holds it."""
    file = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
    try:
        _lock(file)
    except OSError as error:
        if error.errno not in _BUSY:
            return file, False
    else:
        with suppress(OSError):
            if os.path.samestat(os.fstat(file), path.stat()):
                return file, True
    os.close(file)
    return None
