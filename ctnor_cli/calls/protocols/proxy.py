"""The header in which a balancer names the real client (HAProxy's PROXY protocol, versions 1 and 2)."""

from ctnor_cli.calls.contents import CONTROL, OPAQUE
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.octets import u8, u16, u32
from ctnor_cli.runtime.jit import step

TEXT, BINARY = int.from_bytes(b"PROX", "big"), int.from_bytes(b"\r\n\r\n", "big")
_TEXT_GOES_ON, _BINARY_GOES_ON = int.from_bytes(b"Y ", "big"), int.from_bytes(b"\0\r\nQ", "big")
_IPV4 = int.from_bytes(b"TCP4", "big")
_LONGEST_LINE, _LONGEST_IPV4_LINE, _BINARY_HEADER = 107, 56, 16


@step
def read(data: Bytes, at: int, end: int, size: int) -> tuple[int, int, int]:
    if u32(data, at + 4, end) == _BINARY_GOES_ON and at + _BINARY_HEADER <= end:
        return CONTROL, _BINARY_HEADER + u16(data, at + 14, end), 0
    if u16(data, at + 4, end) != _TEXT_GOES_ON:
        return OPAQUE, size, 0
    longest = _LONGEST_IPV4_LINE if u32(data, at + 6, end) == _IPV4 else _LONGEST_LINE
    for length in range(longest):
        if u8(data, at + length, end) == 0x0A:
            return CONTROL, length + 1, 0
    return CONTROL if size <= longest else OPAQUE, size, 0  # The line's end was not captured.
