"""Output files that appear whole or not at all, and locks for those that processes share.

A temporary file, the draft, is written in the target's folder and then renamed over the target. On
Linux the draft has no name until it is complete, so even a kill leaves nothing behind.
"""

import errno
import gzip
import os
import re
import secrets
import stat
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias, cast

from ..errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

_DESCRIPTORS = Path("/proc/self/fd")
_LOCK_SECONDS = 60  # to wait for a lock that others hold only while they write
_drafts: set[Path] = set()


def check_path(path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path must be a str or a Path, not {type(path).__name__}.")
    if "\0" in str(path):
        raise InputError(f"The path {str(path)!r} holds a null character. Pass a file's name.")


def is_stream(path: PathLike) -> bool:
    """Tell whether a path is a device, a named pipe or an open descriptor: none can be replaced."""
    try:
        return _descriptor(Path(path)) is not None or not stat.S_ISREG(Path(path).stat().st_mode)
    except OSError:
        return False


@contextmanager
def whole_file(path: PathLike) -> Iterator[BinaryIO]:
    """Write beside `path`, and replace it only when the block ends without an error.

    A stream is written directly.
    """
    try:
        with _opened(Path(path)) as stream:
            yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror or error}. "
            "Check the folder, its permissions and its free space, or choose another path."
        ) from error


def _opened(path: Path) -> AbstractContextManager[BinaryIO]:
    if (descriptor := _descriptor(path)) is not None:
        # Opened anew by name, a file would get a position of its own, and the shell's next
        # command would write over this output. Sockets and Windows have no such name at all.
        return os.fdopen(descriptor, "wb", closefd=False)
    if is_stream(path):
        return path.open("wb" if path.is_block_device() else "ab")
    return _replacing(Path(os.path.realpath(path)))


class SharedFile:
    """A file that several processes update in turns, by locking a hidden file beside it."""

    def __init__(self, path: Path, suffix: str = "lock") -> None:
        """Long names are cut, so two files that are locked together need different suffixes."""
        self.path, self._target, self._can_lock, self._suffix = path, path.resolve(), True, suffix

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the lock. Where the file system has no locks, warn once and go on without."""
        from filelock import FileLock

        if self._can_lock and _lacks_flock(self._target.parent):
            self._can_lock = False
            text = "its file system has no file locks, so two runs at once must not share it."
            warnings.warn(f"{self.path}: {text}", stacklevel=3)
        lock = self._target.with_name(f".{self._target.name[:100]}.{self._suffix}")
        try:
            with FileLock(lock, timeout=_LOCK_SECONDS) if self._can_lock else nullcontext():
                yield
        except OSError as error:
            cause = "another process keeps it locked" if isinstance(error, TimeoutError) else None
            raise InputError(
                f"{self.path}: cannot be written: {cause or error.strerror}. Check its "
                "permissions and the free space. The same command then resumes from what is saved."
            ) from error


def _lacks_flock(folder: Path) -> bool:
    """Probe a folder, since versions of filelock raise, wait, or take a lock that goes stale."""
    if sys.platform != "win32":
        import fcntl

        try:
            with tempfile.TemporaryFile(dir=folder) as probe:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
    return False


def is_gzip(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".gz"


def compressing(stream: BinaryIO, path: PathLike) -> AbstractContextManager[BinaryIO]:
    """Gzip what is written if the name ends in .gz. No date is stored, so reruns are equal."""
    if not is_gzip(path):
        return nullcontext(stream)
    return cast(BinaryIO, gzip.GzipFile("", "wb", compresslevel=6, fileobj=stream, mtime=0))


def discard_drafts() -> None:
    """Remove every unfinished file, for a process that must exit without unwinding."""
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()


def _descriptor(path: Path) -> int | None:
    if path.parent in (Path("/dev/fd"), _DESCRIPTORS) and re.fullmatch("[0-9]{1,9}", path.name):
        return int(path.name)
    return {"/dev/stdout": 1, "/dev/stderr": 2}.get(path.as_posix())


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else None
    if mode is not None and not os.access(target, os.W_OK):  # a rename would not ask
        raise PermissionError(errno.EACCES, "the file is read-only")
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    _drafts.add(draft)
    try:
        unnamed = _unnamed_file(target.parent)
        with unnamed or draft.open("xb") as stream:
            if mode is not None:
                with suppress(OSError):  # some file systems have no permissions
                    os.chmod(stream.fileno() if unnamed else draft, mode)  # noqa: PTH101
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
            if unnamed:
                # A directory descriptor makes Python call linkat, which can follow this link.
                source = _DESCRIPTORS / str(stream.fileno())
                os.link(source, draft, src_dir_fd=stream.fileno(), follow_symlinks=True)
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)


def _unnamed_file(folder: Path) -> BinaryIO | None:
    if hasattr(os, "O_TMPFILE") and _DESCRIPTORS.is_dir():
        with suppress(OSError):
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb")
    return None
