"""Numba compilation with a disk cache that also works when the install and home folders are read-only."""

import os
import stat
import sys
import tempfile
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


class _FirstCompileNotice(event.Listener):
    """Tells a person at a terminal why the first run pauses."""

    announced = False

    def on_start(self, _: event.Event) -> None:
        if not self.announced and sys.stderr is not None and sys.stderr.isatty():
            print("ctnor: compiling the inner loops; later runs reuse them", file=sys.stderr)
        self.announced = True

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _FirstCompileNotice())


def _private_temporary_folder() -> str | None:
    """A cache folder that only this user can write. Numba runs what it finds there, so no other will do."""
    try:
        folder = os.path.join(tempfile.gettempdir(), f"ctnor-cache-{os.getuid()}")
        os.makedirs(folder, mode=0o700, exist_ok=True)
        found = os.lstat(folder)
    except (OSError, AttributeError):
        return None
    private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077
    return folder if private else None


def compiled(function: Function) -> Function:
    """Compile `function` on first use, without the GIL, and keep the result on disk where that is possible.

    Numba renews a cached function only when its own file changes, so a compiled function calls only
    compiled functions of the same file.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT is set.
        return function
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # Neither the package's folder nor the user's cache folder is writable.
        if folder := _private_temporary_folder():
            numba.config.CACHE_DIR = folder  # type: ignore[attr-defined]
            dispatcher.enable_caching()
    return cast(Function, dispatcher)
