"""Deliveries, their receipts and heartbeats in AMQP 0-9-1, as RabbitMQ speaks it."""

from ctnor_cli.calls.contents import CONTROL, OPAQUE, PUSH, RECEIPT
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.octets import u8, u32
from ctnor_cli.runtime.jit import step

METHOD, _CONTENT_HEADER, _BODY, HEARTBEAT = 1, 2, 3, 8
_OVERHEAD, _FRAME_END = 8, 0xCE  # a type, a channel and a size before the payload, and one byte after it
_DELIVER, _ACK, _REJECT, _NACK = (60 << 16 | method for method in (60, 80, 90, 120))  # of the class Basic


@step
def read(data: Bytes, at: int, end: int, size: int) -> tuple[int, int, int]:
    length, method = _OVERHEAD + u32(data, at + 3, end), u32(data, at + 7, end)
    if u8(data, at, end) == HEARTBEAT:
        return (CONTROL, length, 0) if length == _OVERHEAD and method >> 24 == _FRAME_END else (OPAQUE, size, 0)
    if length <= size and method in (_ACK, _REJECT, _NACK):
        return RECEIPT, length, 0
    if length > size or method != _DELIVER:
        return OPAQUE, size, 0
    while at + length + 7 <= end and _CONTENT_HEADER <= u8(data, at + length, end) <= _BODY:
        length += _OVERHEAD + u32(data, at + length + 3, end)
    return PUSH, length if at + length + 7 <= end else max(length, size), 0
