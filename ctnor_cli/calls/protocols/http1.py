"""The first lines of HTTP/1 requests and replies (RFC 9112)."""

from ctnor_cli.calls.contents import CONTROL, CUT_REQUEST, ERROR_REPLY, OPAQUE, REJECTION, REPLY, REQUEST, UPGRADE
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.octets import u8, u16, u32
from ctnor_cli.runtime.jit import step

_HTTP, _SCHEME, _BLANK_LINE = (int.from_bytes(word, "big") for word in (b"HTTP", b"http", b"\r\n\r\n"))
_VERSION = int.from_bytes(b"P/1.", "big")
_SPACE, _SLASH, _QUERY, _RETURN, _NEWLINE = b" /?\r\n"
_LONGEST_METHOD = 16
_BARE_CONTINUE, _UP_TO_STATUS = len(b"HTTP/1.1 100 Continue\r\n\r\n"), len(b"HTTP/1.1 ")
INTERIM = 1  # the detail of a 1xx reply


@step
def _head_length(data: Bytes, at: int, end: int) -> int:
    """Up to and including the blank line, or 0 if that was not captured."""
    place = at + 3
    while place < end:
        byte = u8(data, place, end)
        if byte == _NEWLINE and u32(data, place - 3, end) == _BLANK_LINE:
            return place + 1 - at
        place += 1 if byte <= _RETURN else 4
    return 0


@step
def target_of(data: Bytes, at: int, end: int) -> int:
    """Where the target begins, if the line starts with something like a method. Else 0."""
    place = at
    while place < at + _LONGEST_METHOD and 0x41 <= u8(data, place, end) <= 0x5A:
        place += 1
    return place + 1 if place >= at + 3 and u8(data, place, end) == _SPACE else 0


@step
def _request(data: Bytes, at: int, end: int, size: int) -> int:
    target = place = target_of(data, at, end)
    if not target:
        return OPAQUE
    has_query = False
    while u8(data, place, end) > _SPACE:
        has_query |= u8(data, place, end) == _QUERY
        place += 1
    if place + 5 <= end or end - at == size:
        return REQUEST if u32(data, place + 1, end) == _HTTP else OPAQUE
    # An FTP command with a path is alike so far, but shorter than any request.
    if (u8(data, target, end) != _SLASH and u32(data, target, end) != _SCHEME) or at + size < place + 12:
        return OPAQUE
    return REQUEST if has_query or place < end else CUT_REQUEST


@step
def read(data: Bytes, at: int, end: int, size: int) -> tuple[int, int, int]:
    # Where the status was not captured, the size tells: a final reply has headers.
    if size == _BARE_CONTINUE and end - at <= _UP_TO_STATUS and u16(data, at, end) == _HTTP >> 16:
        return CONTROL, size, INTERIM
    if u32(data, at, end) == _HTTP and u32(data, at + 3, end) == _VERSION:
        status = u32(data, at + 8, end) & 0x0F0F0F  # a byte for each digit
        if status == 0x010001:
            return UPGRADE, size, 0
        if status >> 16 == 1:
            length = _head_length(data, at, end)
            return CONTROL, length if length else size, INTERIM
        rejected = status == 0x040000 or status == 0x040004 or status == 0x040005 or status == 0x040008
        return ERROR_REPLY if status >> 16 == 5 else REJECTION if rejected else REPLY, size, 0
    content = _request(data, at, end, size)
    length = _head_length(data, at, end) if content == REQUEST else 0
    pipelined = 0 < length < size and _request(data, at + length, end, size - length) != OPAQUE
    return content, length if pipelined else size, 0
