"""TLS records (RFC 8446, 5.1)."""

from ctnor_cli.calls.contents import OPAQUE, TLS_ALERT, TLS_CIPHER_CHANGE, TLS_DATA, TLS_HANDSHAKE, TLS_HELLO
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.octets import u8, u16
from ctnor_cli.runtime.jit import step

CIPHER_CHANGE, ALERT, HANDSHAKE, APPLICATION_DATA = range(20, 24)
HEADER = 5
LONGEST_RECORD = 2**14 + 2048
_CLIENT_HELLO = 0x0100  # its type, and the top byte of its length


@step
def read(data: Bytes, at: int, end: int, size: int) -> tuple[int, int, int]:
    kind, version, length = u8(data, at, end), u16(data, at + 1, end), u16(data, at + 3, end)
    if at + HEADER > end or not 0x0301 <= version <= 0x0303 or not 0 < length <= LONGEST_RECORD:
        return OPAQUE, size, 0
    if kind == HANDSHAKE:
        return TLS_HELLO if u16(data, at + HEADER, end) == _CLIENT_HELLO else TLS_HANDSHAKE, HEADER + length, 0
    content = TLS_DATA if kind == APPLICATION_DATA else TLS_ALERT if kind == ALERT else TLS_CIPHER_CHANGE
    return content, HEADER + length, 0
