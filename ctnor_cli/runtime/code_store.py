"""Machine code on disk, under names that change with the source, so that old code can never run."""

import hashlib
import os
import pickle
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

PACKAGE = Path(__file__).parents[1]
SHIPPED = PACKAGE / "machine_code"  # Only a wheel has it.


class MachineCode(NamedTuple):
    entry: str  # the name of the function to call
    result_format: str  # for `struct`
    is_tuple: bool  # The result is one.
    object_file: bytes


@cache
def cache_folder(source_folder: str) -> str | None:
    """The first that can be written of NUMBA_CACHE_DIR, the install, the user's cache and a temporary folder."""
    own = f"ctnor-{_digest(os.fsencode(source_folder))}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folders = [os.path.join(chosen, own)] if chosen else []
    folders.append(os.path.join(source_folder, "__pycache__"))
    folders += [os.path.join(users, "numba", own)] if os.path.isabs(users) else []
    for folder in folders:
        with suppress(OSError):
            os.makedirs(folder, exist_ok=True)
            if os.access(folder, os.W_OK | os.X_OK):
                return folder
    return _private_temporary_folder()


def _private_temporary_folder() -> str | None:
    """A cache folder that only this user can write. What is found there is run, so no other will do."""
    try:
        folder = os.path.join(tempfile.gettempdir(), f"ctnor-cache-{os.getuid()}")
        os.makedirs(folder, mode=0o700, exist_ok=True)
        found = os.lstat(folder)
    except (OSError, AttributeError):
        return None
    private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077
    return folder if private else None


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


@cache
def _package_digest() -> str:
    return _digest(*(path.read_bytes() for path in sorted(PACKAGE.rglob("*.py"))))


@cache
def source_digest(path: str) -> str:
    """Of the whole package, since a loop takes in constants and steps of other files, and of the loop's own file."""
    return _digest(_package_digest().encode(), Path(path).read_bytes())


class CodeStore:
    """One function's versions, a whole file each."""

    def __init__(self, folder: str, name: str, source: str) -> None:
        self._folder, self._name, self._source = Path(folder), name, source_digest(source)

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._name}.{self._source}.{_digest(repr(key).encode())}.code"

    def _files(self) -> list[Path]:
        return list(self._folder.glob(f"{self._name}.*.code"))

    def is_empty(self) -> bool:
        return not any(self._source in path.name for path in self._files())

    def load(self, key: Any) -> MachineCode | None:
        """None unless the file is there and whole."""
        try:
            digest, _, content = self._path(key).read_bytes().partition(b"\n")
        except OSError:
            return None
        return MachineCode(*pickle.loads(content)) if digest == _digest(content).encode() else None

    def save(self, key: Any, code: MachineCode) -> None:
        """On a full disk nothing is kept, and the next run compiles again."""
        content = pickle.dumps(tuple(code))
        partial = self._path(key).with_suffix(f".{os.urandom(4).hex()}")
        with suppress(OSError):
            try:
                partial.write_bytes(_digest(content).encode() + b"\n" + content)
                partial.replace(self._path(key))
            finally:
                partial.unlink(missing_ok=True)
            self._drop_outdated()

    def _drop_outdated(self) -> None:
        for path in self._files():
            if self._source not in path.name:
                path.unlink(missing_ok=True)
