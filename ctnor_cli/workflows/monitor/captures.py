"""Reading the files that a monitor has not met before, each on its own."""

import os
import stat
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctnor_cli.errors import CtnorError, NotATrace
from ctnor_cli.reading.load import load
from ctnor_cli.reading.sources import files_of
from ctnor_cli.runtime.threads import Threads
from ctnor_cli.trace.settings import ReadSettings
from ctnor_cli.trace.trace import Trace
from ctnor_cli.workflows.monitor.quiet import held_warnings
from ctnor_cli.workflows.monitor.state import Seen, digest
from ctnor_cli.workflows.shared.settings import Source

HELD_EVENTS = 10_000_000  # Past this, files are read a second time rather than kept in memory.
_HEAD_EVENTS = 16


@dataclass(frozen=True)
class Capture:
    """A file's identity, and what reading it had to say, which matters only if the file turns out to be new."""

    path: str
    seen: Seen
    start: int
    middle: int  # the median time of its events
    events: int
    warnings: list[str]
    held: Trace | None

    def trace(self, read: ReadSettings) -> Trace:
        if self.held is not None:
            return self.held
        with held_warnings():
            return load([self.path], read, Threads()).between(self.start, self.seen.stop + 1)


def read_unseen(sources: Sequence[Source], stamps: set[str], read: ReadSettings, state_folder: Source) -> list[Capture]:
    """The files whose stamp is not among `stamps`, oldest on disk first. One that holds no trace has no events."""
    files = {os.path.realpath(file.path): file for source in sources for file in files_of(source)}
    ours = os.path.realpath(state_folder)  # It may lie within a folder of captures.
    given = [os.fspath(source) for source in sources]
    found, held = [], 0
    for real_path, file in files.items():
        if file.folder and os.path.dirname(real_path) == ours:
            continue
        stamp, size, modified = _status(file.path)
        # tcpdump leaves a new file empty until its buffer fills.
        if stamp in stamps or (size == 0 and given != [file.path]):
            continue
        try:
            capture = _read(file.path, stamp, read)
        except NotATrace as error:
            if file.folder is None:
                raise
            capture = Capture(file.path, Seen(stamp, "", "", 0), 0, 0, 0, [f"left out: {error}"], None)
        except CtnorError:
            if file.path in given or os.path.lexists(file.path):
                raise
            continue  # It was compressed or rotated away since the folder was listed.
        held += capture.events
        found.append((modified, replace(capture, held=None) if held > HELD_EVENTS and stamp else capture))
    return [capture for _, capture in sorted(found, key=lambda entry: entry[0])]


def _status(path: str) -> tuple[str, int | None, int]:
    """The stamp, size and time of change of a regular file."""
    try:
        status = os.stat(path)
    except OSError:
        return "", None, 0
    if path == "-" or not stat.S_ISREG(status.st_mode):
        return "", None, 0
    stamp = f"{status.st_ino}:{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
    return stamp, status.st_size, status.st_mtime_ns


def _read(path: str, stamp: str, read: ReadSettings) -> Capture:
    with held_warnings() as warnings:
        trace = load([path], read, Threads())
    # Only the times count, so neither the name, the compression nor the container does.
    times = np.sort(trace.time).astype("<i8")
    start, stop = trace.spans.ravel()[[0, -1]].tolist() if len(trace.spans) else (0, 0)
    seen = Seen(stamp, digest(times[:_HEAD_EVENTS].tobytes()), digest(times.tobytes()), stop)
    return Capture(path, seen, start, int(times[len(times) // 2]) if len(times) else 0, len(trace), warnings, trace)
