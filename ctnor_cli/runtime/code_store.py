"""Machine code on disk, under names that change with the source, so that old code can never run."""

import hashlib
import os
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

PACKAGE = Path(__file__).parents[1]


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


@cache
def _package_digest() -> str:
    return _digest(numba.__version__.encode(), *(path.read_bytes() for path in sorted(PACKAGE.rglob("*.py"))))


@cache
def source_digest(path: str) -> str:
    """Of the whole package, since a loop takes in constants and steps of other files, and of the loop's own file."""
    return _digest(_package_digest().encode(), Path(path).read_bytes())


class CodeStore:
    """One function's versions, a whole file each. It stands in for Numba's index, which can outlive its data."""

    def __init__(self, folder: str, name: str, source: str) -> None:
        self._folder, self._name, self._source = Path(folder), name, source_digest(source)

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._name}.{self._source}.{_digest(repr(key).encode())}.nbc"

    def _files(self) -> list[Path]:
        return list(self._folder.glob(f"{self._name}.*.nbc"))

    def is_empty(self) -> bool:
        return not any(self._source in path.name for path in self._files())

    def load(self, key: Any) -> Any:
        """None unless the file is there and whole."""
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: Any, code: Any) -> None:
        """On a full disk nothing is kept, and the next run compiles again."""
        partial = self._path(key).with_suffix(f".{os.urandom(4).hex()}")
        with suppress(OSError):
            try:
                partial.write_bytes(dumps(code))
                partial.replace(self._path(key))
            finally:
                partial.unlink(missing_ok=True)
            self._drop_outdated()

    def _drop_outdated(self) -> None:
        for path in self._files():
            if self._source not in path.name:
                path.unlink(missing_ok=True)
