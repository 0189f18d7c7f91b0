"""The state folder: one run at a time, and a change that takes effect wholly or not at all.

Periods are files named after their content, and are never altered. Replacing `state.json`, which lists them, is
the one step that commits a run. Whatever a killed run left that is not listed is removed by the next.
"""

import io
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ctnor_cli.capture.source import open_source
from ctnor_cli.errors import CtnorError, log
from ctnor_cli.runtime.atomic import PARTIAL_SUFFIX, replacing
from ctnor_cli.runtime.documents import LARGEST_DOCUMENT, read_document
from ctnor_cli.trace.saved import read_saved, save
from ctnor_cli.trace.trace import Trace
from ctnor_cli.workflows.monitor.state import PERIOD_FILE, Period, State, damaged, decode, digest, encode

STATE_FILE = "state.json"
LONGEST_WAIT_S = 600
LARGEST_PERIOD = 512 << 20
_PARTIAL = re.compile(rf"\.({re.escape(STATE_FILE)}|{PERIOD_FILE.pattern})\.\w+{re.escape(PARTIAL_SUFFIX)}")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and hold it. The system releases the lock however this process ends."""
    try:
        import fcntl
    except ImportError:
        raise CtnorError("monitor needs the file locks of Linux or macOS; on Windows, run it under WSL") from None
    try:
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise CtnorError(f"{folder}: cannot be the state folder: {error.strerror}") from None
    try:
        deadline = time.monotonic() + LONGEST_WAIT_S
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise CtnorError(f"{folder}: another ctnor monitor holds it after {LONGEST_WAIT_S} s") from None
            except OSError as error:
                raise CtnorError(f"{folder}: cannot be locked: {error.strerror}; keep it on a local disk") from None
            time.sleep(0.1)
        yield
    finally:
        os.close(descriptor)


def read_state(folder: Path) -> State | None:
    """The committed state, or None for a folder that has none yet."""
    path = folder / STATE_FILE
    if os.path.lexists(path):
        return decode(_content(path, LARGEST_DOCUMENT), str(path))
    names = sorted(name for name in os.listdir(folder) if not _PARTIAL.fullmatch(name) and name != "lost+found")
    if any(map(PERIOD_FILE.fullmatch, names)):
        raise damaged(path, "the file is missing")
    if names:
        raise CtnorError(f"{folder}: holds {names[0]} and no monitor's state; give --state a new or empty folder")
    return None


def read_period(folder: Path, period: Period) -> Trace:
    path = folder / period.file
    if period.file != _name_for(_content(path, LARGEST_PERIOD)):
        raise damaged(path, "its checksum does not match")
    with open_source(path) as source:
        return read_saved(source)


def write_period(folder: Path, number: int, trace: Trace) -> Period:
    """Store a period. It counts only once a committed state lists it."""
    save(trace, buffer := io.BytesIO())
    name = _name_for(buffer.getvalue())
    with replacing(folder / name) as file:
        file.write(buffer.getvalue())
    return Period(number, name)


def commit(folder: Path, state: State) -> None:
    with replacing(folder / STATE_FILE) as file:
        file.write(encode(state))


def tidy(folder: Path) -> None:
    """Remove our own files that the committed state does not list."""
    state = read_state(folder)
    listed = {period.file for period in state.periods} if state else set()
    for name in os.listdir(folder):
        if _PARTIAL.fullmatch(name) or (PERIOD_FILE.fullmatch(name) and name not in listed):
            log.debug("removing %s", folder / name)
            (folder / name).unlink(missing_ok=True)


def _name_for(content: bytes) -> str:
    return f"period-{digest(content)}.ctnor"


def _content(path: Path, limit: int) -> bytes:
    if not path.exists():
        raise damaged(path, "the file is missing")
    return read_document(path, "the monitor's state", limit)
