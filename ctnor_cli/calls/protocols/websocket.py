"""WebSocket's control frames (RFC 6455, 5.5)."""

from ctnor_cli.calls.contents import CONTROL, OPAQUE
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.octets import u8
from ctnor_cli.runtime.jit import step

CLOSE, PING, PONG = 0x88, 0x89, 0x8A
_MASKED = 0x80


@step
def read(data: Bytes, at: int, end: int, size: int) -> tuple[int, int, int]:
    second = u8(data, at + 1, end)
    length = 2 + (second & 0x7F) + (4 if second & _MASKED else 0)
    return CONTROL if length == size else OPAQUE, size, 0
