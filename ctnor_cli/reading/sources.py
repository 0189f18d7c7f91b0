"""Finding the files that TRACE arguments stand for, and reading each of them on the pool."""

import glob
import os
import re
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import NamedTuple, TypeVar

from ctnor_cli.capture.source import Source, open_source
from ctnor_cli.errors import CtnorError, NotATrace, log
from ctnor_cli.runtime.threads import Pool

Result = TypeVar("Result")
Path = str | os.PathLike[str]
_DESCRIPTORS = re.compile(r"/dev/fd$|/proc/.*/fd$")


class _File(NamedTuple):
    path: str
    folder: str | None  # the one given, if the file was only found in it


def read_each(sources: Sequence[Path], read: Callable[[Source], Result], pool: Pool) -> list[Result]:
    """`read` of every file. Files that a folder holds and that are no traces are left out with a warning."""
    files = list({os.path.realpath(file.path): file for source in sources for file in files_of(source)}.values())
    if not files:
        raise CtnorError("no trace was given")
    reader = partial(_read, read, os.getcwd())
    with _surviving_an_interrupt() if _File("-", None) in files else nullcontext():
        piped = {file: reader(file) for file in files if not is_shared(file.path)}
    others = [file for file in files if file not in piped]
    outcomes = piped | dict(zip(others, pool.map(reader, others, "files"), strict=True))
    skipped = [file for file in files if outcomes[file] is None]
    used_folders = {file.folder for file in files if outcomes[file] is not None}
    for file in skipped:
        if file.folder not in used_folders:
            raise CtnorError(f"{file.folder}: holds no capture, saved events or event table")
    if skipped:
        more = f" and {len(skipped) - 3} more" if len(skipped) > 3 else ""
        log.warning("left out, as empty or not a trace: %s%s", ", ".join(file.path for file in skipped[:3]), more)
    return [outcome for file in files if (outcome := outcomes[file]) is not None]


def is_shared(path: str) -> bool:
    """Whether this is a file that any process can read, and read again. Pipes and descriptors are this one's alone."""
    if path == "-" or not os.path.isfile(path):
        return False
    # /dev/stdin may lead to a regular file, by way of /proc/self/fd or /dev/fd.
    while not _DESCRIPTORS.match(folder := os.path.realpath(os.path.dirname(path))):
        if not os.path.islink(path):
            return True
        path = os.path.join(folder, os.readlink(path))
    return False


@contextmanager
def _surviving_an_interrupt() -> Iterator[None]:
    """Ctrl-C on `tcpdump | ctnor` is meant for tcpdump, which then ends the input. A second one stops ctnor."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread() or os.isatty(0):
        yield
        return

    def wait_for_the_end(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        log.info("reading to the end of the input; press Ctrl-C again to give up")

    signal.signal(signal.SIGINT, wait_for_the_end)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _read(read: Callable[[Source], Result], working_folder: str, file: _File) -> Result | None:
    path = file.path if os.getcwd() == working_folder else os.path.join(working_folder, file.path)
    if file.folder and os.path.isfile(path) and not os.path.getsize(path):
        return None
    try:
        with open_source(path) as source:
            return read(source)
    except NotATrace:
        if file.folder:
            return None
        raise


def files_of(source: Path) -> Iterator[_File]:
    path = os.fspath(source)
    if os.path.isdir(path) and path != "-":
        found = sorted(_walk(path))
        if not found:
            raise CtnorError(f"{path}: the folder holds no files")
        yield from (_File(inside, path) for inside in found)
    elif not os.path.lexists(path) and any(wildcard in path for wildcard in "*?["):
        matches = sorted(glob.glob(os.path.expanduser(path), recursive=True))
        if not matches:
            raise CtnorError(f"{path}: matches no file")
        yield from (file for match in matches for file in files_of(match))
    else:
        yield _File(path, None)


def _walk(folder: str) -> Iterator[str]:
    """Hidden names are passed over, which keeps out files that are still being written in their place."""
    try:
        entries = [entry for entry in os.scandir(folder) if not entry.name.startswith(".")]
    except OSError as error:
        raise CtnorError(f"{folder}: cannot read: {error.strerror}") from None
    for entry in entries:
        if entry.is_dir(follow_symlinks=False):
            yield from _walk(entry.path)
        elif entry.is_file() or not os.path.exists(entry.path):
            yield entry.path
