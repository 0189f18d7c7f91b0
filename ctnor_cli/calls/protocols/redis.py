"""Redis's published messages, and the commands with which a worker waits for a job (RESP 2 and 3)."""

from ctnor_cli.calls.contents import OPAQUE, POLL, PUSH
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.octets import u8, u32
from ctnor_cli.runtime.jit import step

ARRAY, PUSHED_ARRAY, _STRING = b"*>$"
_LOWER_CASE = 0x20202020
_MESSAGE, _MESSAGE_ENDS = int.from_bytes(b"mess", "big"), int.from_bytes(b"age\r", "big")
# The first letters of BLPOP, BRPOP, BRPOPLPUSH, BLMOVE, BLMPOP, BZPOPMIN, BZPOPMAX and BZMPOP.
_BLOCKING = tuple(int.from_bytes(word, "big") for word in (b"blpo", b"brpo", b"blmo", b"blmp", b"bzpo", b"bzmp"))
_NULL = 5  # bytes of the longest way to say "nothing"


@step
def read(data: Bytes, at: int, end: int, size: int) -> tuple[int, int, int]:
    """The detail of a poll is the size up to which a reply is empty."""
    string = at + 4 if u8(data, at + 4, end) == _STRING else at + 5
    if u8(data, string, end) != _STRING:
        return OPAQUE, size, 0
    word = string + 4 if u8(data, string + 3, end) == 0x0A else string + 5
    if u32(data, word, end) | _LOWER_CASE in _BLOCKING:
        return POLL, size, _NULL
    word += u8(data, string + 1, end) == 0x38  # "pmessage" and "smessage" have 8 letters
    published = u32(data, word, end) == _MESSAGE and u32(data, word + 4, end) == _MESSAGE_ENDS
    return PUSH if published and 0x33 <= u8(data, at + 1, end) <= 0x34 else OPAQUE, size, 0
