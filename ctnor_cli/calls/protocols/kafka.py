"""A Kafka consumer's Fetch request, which the broker holds until it has records."""

from ctnor_cli.calls.contents import OPAQUE, POLL
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.octets import u16, u32
from ctnor_cli.runtime.jit import step

_FETCH, _VERSIONS = 1, 32
_SHORTEST_FETCH, _LONGEST_CLIENT_ID = 30, 255
_BATCH_HEADER = 61  # bytes before the first record


@step
def read(data: Bytes, at: int, end: int, size: int) -> tuple[int, int, int]:
    """The detail is the size up to which a reply is surely empty."""
    fetches = u32(data, at, end) + 4 == size and u16(data, at + 4, end) == _FETCH and u16(data, at + 6, end) < _VERSIONS
    # A reply whose correlation number looks like that has no client's name behind it.
    name = u16(data, at + 12, end)
    named = 0 < name <= _LONGEST_CLIENT_ID and 0x2020 <= u16(data, at + 14, end) < 0x7F00
    return (POLL, size, _BATCH_HEADER) if fetches and named and size >= name + _SHORTEST_FETCH else (OPAQUE, size, 0)
