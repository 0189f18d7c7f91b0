"""What an HTTP/2 header block says about its endpoint, and does to the connection's table (HPACK, RFC 7541).

Whole blocks hardly ever repeat, since they carry deadlines and trace ids. Their summaries do.
"""

from functools import lru_cache
from typing import NamedTuple

from ctnor_cli.calls.protocols.http2 import END_HEADERS, block_of
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.octets import u8
from ctnor_cli.runtime.jit import step

FIELDS = 8  # that a summary describes
PSEUDO_HEADERS = 4  # which come first: the method, scheme, authority and path, in any order
SUMMARY = FIELDS + 2  # bytes, before the literal pseudo-headers
FIRST_DYNAMIC = 62
INSERTED = 255  # the code of a literal that enters the table. Other codes are the index that a field refers to, or 0.
_STATIC = {2: "GET", 3: "POST", 4: "/", 5: "/index.html"}
_COLON, _HUFFMAN_COLON = 0x3A, 0b1011100


class Block(NamedTuple):
    codes: bytes  # of its first fields
    inserted: int  # fields that enter the table
    cut: bool  # More may have.
    values: tuple[str, ...]  # of the pseudo-headers: a method or a path without its query, where it is spelled out


@step
def _integer(data: Bytes, at: int, end: int, bits: int) -> tuple[int, int]:
    """A number that begins in the low `bits` of a byte, and the place after it."""
    value, shift = u8(data, at, end) & ((1 << bits) - 1), 0
    more = value == (1 << bits) - 1
    while more and shift < 28:
        at += 1
        value, more, shift = value + ((u8(data, at, end) & 0x7F) << shift), u8(data, at, end) >= 0x80, shift + 7
    return value, at + 1


@step
def summarise(data: Bytes, frame: int, end: int, out: Bytes, first: int) -> int:
    """Write the summary of the HEADERS frame at `frame` to `out[first:]`, and give its end.

    It holds the codes, the number inserted and whether the block is cut. Each literal that may be a method or a path
    follows, behind its position and its size.
    """
    at, stop = block_of(data, frame, end)
    for place in range(first, first + SUMMARY):
        out[place] = 0
    used, position, inserted, whole = first + SUMMARY, 0, 0, u8(data, frame + 4, end) & END_HEADERS != 0
    while at < min(stop, end) and inserted < INSERTED:
        start, byte = at, u8(data, at, end)
        index, at = _integer(data, at, end, 7 if byte >= 0x80 else 6 if byte >= 0x40 else 5 if byte >= 0x20 else 4)
        code, wanted, read = index if index < INSERTED and at <= end else 0, 2 <= index <= 5, at
        if 0x20 <= byte < 0x40:  # a new size for the table
            continue
        if byte < 0x80:
            if not index:
                size, name = _integer(data, at, end, 7)
                huffman, letter = u8(data, at, end) >= 0x80, u8(data, name, end)
                wanted, at = letter >> 1 == _HUFFMAN_COLON if huffman else letter == _COLON, name + size
            size, read = _integer(data, at, end, 7)
            code, inserted, at = INSERTED if byte >= 0x40 else 0, inserted + (byte >= 0x40), read + size
            if wanted and position < PSEUDO_HEADERS and at <= min(stop, end):
                out[used], out[used + 1], out[used + 2] = position, (at - start) >> 8, (at - start) & 0xFF
                for place in range(start, at):
                    out[used + 3 + place - start] = u8(data, place, end)
                used += 3 + at - start
        if position < FIELDS:
            out[first + position] = code
        position, whole = position + 1, whole and read <= end
    out[first + FIELDS], out[first + FIELDS + 1] = inserted, not (whole and at == stop)
    return used


def block_from(summary: bytes) -> Block:
    codes, at = summary[:FIELDS], SUMMARY
    values = [_STATIC.get(code, "") for code in codes[:PSEUDO_HEADERS]]
    while at < len(summary):
        stop = at + 3 + int.from_bytes(summary[at + 1 : at + 3], "big")
        values[summary[at]], at = _value(summary[at + 3 : stop]), stop
    return Block(codes, summary[FIELDS], bool(summary[FIELDS + 1]), tuple(values))


@lru_cache(4096)
def _value(literal: bytes) -> str:
    import hpack

    try:
        ((name, value),) = hpack.Decoder().decode(literal, raw=True)
    except (hpack.HPACKError, ValueError):
        return ""
    text = bytes(value).partition(b"?")[0].decode("latin-1")
    return text if (name, text.startswith("/")) in ((b":method", False), (b":path", True)) else ""
