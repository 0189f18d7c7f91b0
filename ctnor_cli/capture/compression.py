"""Undoing gzip, zstd, lz4, xz and bzip2 piece by piece, so that memory is bounded whatever the input expands to."""

import re
from collections.abc import Callable, Iterator
from typing import Any, Protocol

from ctnor_cli.capture.expansion import size_text

MAX_WINDOW = 1 << 30  # the history that a zstd or xz stream may ask for; `xz -9` asks for 64 MiB
MAX_INNER_WINDOW = 1 << 27  # the same for a stream inside another, so that all layers fit in memory together
MAGIC_SIZE = 10
_MEMBER_RECORDS = 20  # Starting on a member takes as long as reading this many rows.
_INPUT, _OUTPUT = 1 << 16, 1 << 18


class Stream(Protocol):
    def peek(self, size: int) -> bytes: ...
    def read(self, size: int) -> bytes: ...
    def unread(self, data: bytes) -> None: ...
    def count_records(self, count: int) -> None: ...


class BrokenStream(Exception):
    """The compressed data cannot be read to its end. The message completes "the compressed data ..."."""

    def __init__(self, cause: str, *, cut_off: bool = False) -> None:
        super().__init__(cause)
        self.cut_off = cut_off


class _WindowTooLarge(Exception):
    pass


def _exactly(stream: Stream, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise BrokenStream("is cut off", cut_off=True)
    return data


def _attempt(step: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return step(*arguments)
    except MemoryError:
        raise BrokenStream("asks for a window that does not fit in memory") from None
    except Exception as error:  # Each library has its own class, and bz2 and lz4 use built-in ones.
        if "memory" in str(error).lower():  # Neither lzma nor zstandard tells this apart in any other way.
            raise _WindowTooLarge from None
        raise BrokenStream(f"is damaged ({error})") from None


def _step(member: Any, pending: bytes) -> bytes:
    """A piece of output. When the input has ended, a decompressor may still hold some."""
    data = _attempt(member.decompress, pending, _OUTPUT)
    if not (pending or data or member.eof):
        raise BrokenStream("is cut off", cut_off=True)
    return data


def _gzip(stream: Stream, _: int) -> Iterator[bytes]:
    import zlib

    member = zlib.decompressobj(16 + zlib.MAX_WBITS)
    while not member.eof:
        yield _step(member, member.unconsumed_tail or stream.read(_INPUT))
    stream.unread(member.unused_data)


def _drain(member: Any, stream: Stream) -> Iterator[bytes]:
    """The output of a decompressor that has the interface of `bz2.BZ2Decompressor`."""
    while not member.eof:
        yield _step(member, stream.read(_INPUT)) if member.needs_input else _attempt(member.decompress, b"", _OUTPUT)
    stream.unread(member.unused_data or b"")


def _bzip2(stream: Stream, _: int) -> Iterator[bytes]:
    import bz2

    return _drain(bz2.BZ2Decompressor(), stream)


def _xz(stream: Stream, window: int) -> Iterator[bytes]:
    import lzma

    return _drain(lzma.LZMADecompressor(lzma.FORMAT_XZ, memlimit=window), stream)


def _lz4(stream: Stream, _: int) -> Iterator[bytes]:
    import lz4.frame

    return _drain(lz4.frame.LZ4FrameDecompressor(), stream)


def _zstd(stream: Stream, window: int) -> Iterator[bytes]:
    """The library cannot limit its output, so it gets one block at a time: 128 KiB at most (RFC 8878, 3.1.1.2)."""
    import zstandard

    frame = zstandard.ZstdDecompressor(max_window_size=window).decompressobj()
    header = _exactly(stream, 5)
    header += _exactly(stream, _attempt(zstandard.frame_header_size, header) - 5)
    _attempt(frame.decompress, header)
    last = False
    while not last:
        stream.count_records(1)
        header = _exactly(stream, 3)
        fields = int.from_bytes(header, "little")
        last, one_repeated_byte = bool(fields & 1), (fields >> 1) & 3 == 1
        yield _attempt(frame.decompress, header + _exactly(stream, 1 if one_repeated_byte else fields >> 3))
    if not frame.eof:
        yield _attempt(frame.decompress, _exactly(stream, 4))  # the checksum


def _skippable(stream: Stream, _: int) -> Iterator[bytes]:
    """A frame of metadata, as zstd and lz4 share them (RFC 8878, 3.1.2)."""
    left = int.from_bytes(_exactly(stream, 8)[4:], "little")
    while left:
        left -= len(_exactly(stream, min(left, _INPUT)))
    return iter(())


_FORMATS = {
    rb"\x1f\x8b\x08": _gzip,
    rb"\x28\xb5\x2f\xfd": _zstd,
    rb"\x04\x22\x4d\x18": _lz4,
    rb"\xfd7zXZ\x00": _xz,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": _bzip2,
    rb"[\x50-\x5f]\x2a\x4d\x18": _skippable,
}


def _format_of(head: bytes) -> Callable[[Stream, int], Iterator[bytes]] | None:
    return next((undo for magic, undo in _FORMATS.items() if re.match(magic, head)), None)


def is_compressed(head: bytes) -> bool:
    return _format_of(head) is not None


def decompress(stream: Stream, window: int) -> Iterator[bytes]:
    """The content of every member in turn, as `cat a.gz b.gz` or a parallel compressor leaves them."""
    while head := stream.peek(MAGIC_SIZE):
        if undo := _format_of(head):
            stream.count_records(_MEMBER_RECORDS)
            try:
                yield from filter(None, undo(stream, window))
            except _WindowTooLarge:
                raise BrokenStream(f"asks for a window over the limit of {size_text(window)}") from None
        elif head[0] == 0:  # xz and tape archivers pad with zeros.
            stream.unread(stream.read(_INPUT).lstrip(b"\0"))
        elif len(head) < MAGIC_SIZE:
            raise BrokenStream("is cut off", cut_off=True)
        else:
            raise BrokenStream("is followed by something else")
