"""Replacing a file so that a reader, a crash or a full disk never meets half of it."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ctnor_cli.errors import CtnorError, log

PARTIAL_SUFFIX = ".partial"
_STANDARD = {"/dev/stdout": "/dev/fd/1", "/dev/stderr": "/dev/fd/2"}


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file whose content takes the place of `path` once the block has ended without an error.

    A link is followed and an existing file keeps who may read it. A device or a pipe is written directly.
    """
    try:
        if (direct := _direct(os.path.abspath(path))) is not None:
            with open(direct, "ab" if isinstance(direct, str) else "wb") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        partial = target.with_name(f".{target.name[:200]}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
        try:
            with open(partial, "xb") as file:
                with suppress(FileNotFoundError):
                    _copy_access(target, partial)
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
        _sync_folder(target.parent)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise CtnorError(f"{path}: cannot write: {error.strerror or error}") from None


def _direct(path: str) -> int | str | None:
    """What to open in place of a file that must not be replaced.

    /dev/stdout and its kin may lead to a log that the shell holds open, or to a socket, which cannot be opened again.
    """
    if own := re.fullmatch(r"/(?:dev|proc/self)/fd/([0-9]{1,9})", _STANDARD.get(path, path)):
        return os.dup(int(own[1]))
    return path if path.startswith("/proc/") or (os.path.exists(path) and not os.path.isfile(path)) else None


def _copy_access(old: Path, new: Path) -> None:
    """The group, the mode and any access list; and the owner, which only root can give away."""
    wanted = old.stat()
    if hasattr(os, "chown"):
        for owner, group in ((-1, wanted.st_gid), (wanted.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
        if new.stat().st_gid != wanted.st_gid:
            log.warning("%s: loses its group %d, which this user is not in", old, wanted.st_gid)
    with suppress(PermissionError):  # Some file systems have no modes.
        shutil.copystat(old, new)
        os.utime(new)


def _sync_folder(folder: Path) -> None:
    """Make the rename survive a power cut, on the file systems that can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
