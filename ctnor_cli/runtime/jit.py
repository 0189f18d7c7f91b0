"""Numba compilation with a disk cache that also works when the install and home folders are read-only."""

import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from ctnor_cli.runtime.code_store import CodeStore

LAST_CHECKED_NUMBA = (0, 68)

Function = TypeVar("Function", bound=Callable[..., Any])


class _FirstCompileNotice(event.Listener):
    """Tells a person at a terminal why the first run pauses."""

    announced, process = False, os.getpid()

    def on_start(self, _: event.Event) -> None:
        if not self.announced and os.getpid() == self.process and sys.stderr is not None and sys.stderr.isatty():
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


class _Cache(FunctionCache):
    """Numba's cache, made quicker to read and unable to fail a run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = self.store = CodeStore(self.cache_path, name, function.__code__.co_filename)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if numba.version_info.short > LAST_CHECKED_NUMBA:
            return super().load_overload(sig, target_context)
        # Numba would first import all that it can compile, and SciPy's BLAS: a third of a warm run's time.
        # Finished machine code needs only the runtime.
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # The folder can no longer be written.
            super().save_overload(sig, data)


def _cache_for(function: Callable[..., Any]) -> _Cache | None:
    try:
        return _Cache(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache folder is writable.
        if not (folder := _private_temporary_folder()):
            return None
        numba.config.CACHE_DIR = folder  # type: ignore[attr-defined]
        return _Cache(function)


def compiled(function: Function) -> Function:
    """Compile `function` on first use, without the GIL, and keep the result on disk where that is possible."""
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    if dispatcher is not function and (cache := _cache_for(function)):  # They are the same under NUMBA_DISABLE_JIT.
        dispatcher._cache = cache
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Mark a function that only compiled ones call, and that neither makes nor returns an array.

    It does no reference counting, which in a small function would take most of the time.
    """
    return cast(Function, register_jitable(_nrt=False, error_model="numpy")(function))


def awaits_cache(function: Any) -> bool:
    """Whether a compiled function has a cache on disk, and is neither there nor in memory yet."""
    if not isinstance(cache := getattr(function, "_cache", None), _Cache) or function.signatures:
        return False
    return cache.store.is_empty()
