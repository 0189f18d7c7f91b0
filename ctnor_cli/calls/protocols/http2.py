"""The frames of plain HTTP/2 (RFC 9113, 4.1 and 6). Their headers can be checked without the connection's start."""

from ctnor_cli.calls.contents import (
    H2_CONTROL,
    H2_DATA,
    H2_ERROR_HEADERS,
    H2_HEADERS,
    H2_PREFACE,
    H2_REFUSAL,
    H2_RESET,
    OPAQUE,
)
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.octets import u8, u16, u32
from ctnor_cli.runtime.jit import step

PREFACE, _PREFACE_GOES_ON = int.from_bytes(b"PRI ", "big"), int.from_bytes(b"* HT", "big")
PREFACE_SIZE, HEADER = 24, 9
DATA, HEADERS, PRIORITY, RST_STREAM, SETTINGS, PUSH_PROMISE, PING, GOAWAY, WINDOW_UPDATE, CONTINUATION = range(10)
PRIORITY_UPDATE = 16  # RFC 9218
END_STREAM, END_HEADERS, PADDED, WITH_PRIORITY = 0x01, 0x04, 0x08, 0x20
_REFUSED_STREAM = 7


@step
def block_of(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Where the header block of the HEADERS frame at `at` begins and ends."""
    flags, start, stop = u8(data, at + 4, end), at + HEADER, at + HEADER + u16(data, at + 1, end)
    if flags & PADDED:
        start, stop = start + 1, stop - u8(data, start, end)
    return start + 5 if flags & WITH_PRIORITY else start, stop


@step
def _is_server_error(data: Bytes, at: int, end: int) -> bool:
    """Whether a header block opens with a status of 5xx, other than one from the dynamic table (RFC 7541)."""
    first, size, digit = u8(data, at, end), u8(data, at + 1, end), u8(data, at + 2, end)
    names_status = 8 <= first & 0x0F <= 14 and (first >> 4 <= 1 or first >> 4 == 4)
    return first == 0x8E or (names_status and (digit >> 2 == 0b011011 if size & 0x80 else digit == 0x35))


@step
def _frame(data: Bytes, at: int, end: int) -> int:
    """The content of one frame whose header was captured."""
    length, kind, flags = u32(data, at, end) >> 8, u8(data, at + 3, end), u8(data, at + 4, end)
    stream = u32(data, at + 5, end)
    if length >> 16 or stream >> 31:
        return OPAQUE
    if kind == DATA and stream & 1 and not flags & ~(END_STREAM | PADDED):
        return H2_DATA
    if kind == HEADERS and stream & 1 and not flags & ~(END_STREAM | END_HEADERS | PADDED | WITH_PRIORITY):
        return H2_ERROR_HEADERS if _is_server_error(data, block_of(data, at, end)[0], end) else H2_HEADERS
    if kind == RST_STREAM and stream and length == 4 and not flags:
        error = u32(data, at + HEADER, end)
        return H2_REFUSAL if error == _REFUSED_STREAM else H2_RESET if error else H2_CONTROL
    if stream:
        sized = (kind == PRIORITY and length == 5) or (kind == CONTINUATION and length > 0)
    else:
        sized = (kind == SETTINGS and length % 6 == 0) or (kind == PING and length == 8)
        sized |= (kind == GOAWAY and length >= 8) or (kind == PRIORITY_UPDATE and length >= 4)
    return H2_CONTROL if (sized or (kind == WINDOW_UPDATE and length == 4)) and flags <= END_HEADERS else OPAQUE


@step
def read(data: Bytes, at: int, end: int, size: int) -> tuple[int, int, int]:
    """A frame, with any control frames and data of its stream behind it.

    The detail is twice the stream's number, plus one if the stream ends here.
    """
    if at + HEADER > end:
        return OPAQUE, size, 0
    if u32(data, at, end) == PREFACE and u32(data, at + 4, end) == _PREFACE_GOES_ON:
        return H2_PREFACE, PREFACE_SIZE, 0
    content, stream, ends, place = _frame(data, at, end), u32(data, at + 5, end), 0, at
    following = content
    while following != OPAQUE:
        ends |= u8(data, place + 4, end) & END_STREAM if following != H2_CONTROL else 0
        place += HEADER + u16(data, place + 1, end)
        if place + HEADER > end:
            return content, place - at, 2 * stream + ends
        following = _frame(data, place, end)
        same_stream = content != H2_CONTROL and following == H2_DATA and u32(data, place + 5, end) == stream
        if following != H2_CONTROL and not same_stream:
            return content, place - at, 2 * stream + ends
    return OPAQUE, size, 0
