"""A file or a pipe as plain bytes that can be looked at before they are read."""

import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from ctnor_cli.capture.compression import (
    MAGIC_SIZE,
    MAX_INNER_WINDOW,
    MAX_WINDOW,
    BrokenStream,
    decompress,
    is_compressed,
)
from ctnor_cli.capture.expansion import Expansion
from ctnor_cli.errors import CtnorError

MAX_COMPRESSIONS = 4  # one inside another


class CutOffWarning(str):
    """A warning that a file stops short, as one does that is still being written. It is logged as the `msg`."""


class Source:
    """A stream of bytes. Every read gives all that was asked for, unless the stream ends first.

    `cut` becomes true when compressed data stops short or is damaged, and `problem` then says which.
    """

    def __init__(self, name: str, readinto: Callable[[memoryview], int]) -> None:
        self.name = name
        self.problem: str | None = None
        self.expansion = Expansion(name)
        self._cut_off = False
        self._readinto = readinto
        self._ahead = memoryview(b"")
        self._ended = False

    @property
    def cut(self) -> bool:
        return self.problem is not None

    def stop(self, problem: str, *, cut_off: bool) -> None:
        """Note why the stream ends early. The first cause stands, since the others follow from it."""
        if self.problem is None:
            self.problem, self._cut_off = problem, cut_off

    def warnings(self, consequence: str) -> list[str]:
        """The `problem`, if there is one, for the user."""
        text = f"{self.name}: {self.problem}; {consequence}"
        return [CutOffWarning(text) if self._cut_off else text] if self.problem else []

    def count_records(self, count: int) -> None:
        """Account for frames, lines and the like, of which a small compressed file must not hold any number."""
        self.expansion.add(records=count)

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        filled = min(len(view), len(self._ahead))
        view[:filled], self._ahead = self._ahead[:filled], self._ahead[filled:]
        try:
            while filled < len(view) and not self._ended:
                count = self._readinto(view[filled:])
                filled, self._ended = filled + count, count == 0
                self.expansion.stored += 0 if isinstance(self, _Decompressed) else count
        except OSError as error:
            raise CtnorError(f"{self.name}: cannot read: {error.strerror or error}") from None
        return filled

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            return b"".join(iter(lambda: self.read(1 << 20), b""))
        buffer = bytearray(size)
        return bytes(memoryview(buffer)[: self.readinto(buffer)])

    def peek(self, size: int) -> bytes:
        if len(self._ahead) < size:
            self.unread(self.read(size))
        return bytes(self._ahead[:size])

    def unread(self, data: bytes) -> None:
        """Put `data` back, to be read next."""
        self._ahead = memoryview(data + self._ahead)


class _Decompressed(Source):
    def __init__(self, packed: Source) -> None:
        super().__init__(packed.name, self._next_piece)
        self._packed = packed
        self.expansion = packed.expansion
        self._pieces = decompress(packed, MAX_INNER_WINDOW if isinstance(packed, _Decompressed) else MAX_WINDOW)

    def _next_piece(self, view: memoryview) -> int:
        broken = None
        try:
            piece = memoryview(next(self._pieces, b""))
        except BrokenStream as error:
            piece, broken = memoryview(b""), error
        if not piece and self._packed.problem:
            self.stop(self._packed.problem, cut_off=self._packed._cut_off)
        if broken:
            self.stop(f"the compressed data {broken}", cut_off=broken.cut_off)
        self.expansion.add(size=len(piece))
        count = min(len(view), len(piece))
        view[:count], self._ahead = piece[:count], piece[count:]
        return count


def _read_waiting(file: Any, view: memoryview) -> int:
    """A pipe that its other user made non-blocking gives None while it is idle, which is not its end."""
    while (count := file.readinto(view)) is None:
        select.select([file], [], [])
    return count


def _uncompressed(source: Source) -> Source:
    for _ in range(MAX_COMPRESSIONS + 1):
        head = source.peek(MAGIC_SIZE)
        if not head:
            raise CtnorError(f"{source.name}: {source.problem or 'is empty'}")
        if not is_compressed(head):
            return source
        source = _Decompressed(source)
    raise CtnorError(f"{source.name}: is compressed more than {MAX_COMPRESSIONS} times over")


@contextmanager
def open_source(source: str | os.PathLike[str]) -> Iterator[Source]:
    """The content of a path, or of standard input for "-", with any compression undone."""
    name = os.fspath(source)
    with ExitStack() as stack:
        file: Any
        if name == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise CtnorError("standard input: nothing is piped in")
            name, file = "standard input", sys.stdin.buffer
        else:
            try:
                file = stack.enter_context(open(name, "rb"))
            except (OSError, ValueError) as error:
                raise CtnorError(f"{name}: cannot read: {getattr(error, 'strerror', None) or error}") from None
        yield _uncompressed(Source(name, partial(_read_waiting, file)))
