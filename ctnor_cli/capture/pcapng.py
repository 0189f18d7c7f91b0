"""The blocks of a pcapng file (draft-ietf-opsawg-pcapng). Packet blocks are framed by a compiled loop."""

import struct
from collections.abc import Iterator

import numpy as np

from ctnor_cli.capture.frames import (
    BAD_TIME,
    END,
    LINK,
    MAX_BLOCK,
    MAX_SECONDS,
    NO_TIME,
    START,
    TIME,
    WIRE_END,
    Bytes,
    Table,
    Window,
)
from ctnor_cli.capture.magic import PCAP_MAGICS, PCAPNG_MAGIC, PCAPNG_ORDERS
from ctnor_cli.capture.names import Names
from ctnor_cli.jit import compiled
from ctnor_cli.units import NANOSECONDS

MAX_INTERFACES = 1 << 16  # in one section

_SECTION, _INTERFACE, _OBSOLETE_PACKET, _SIMPLE_PACKET, _NAMES, _ENHANCED_PACKET = 0x0A0D0D0A, 1, 2, 3, 4, 6
_SMALLEST_BLOCK = 12
_TSRESOL, _TSOFFSET = 9, 14
_ADDRESS_SIZES = {1: 4, 2: 16}  # by the type of a name record

# The columns of the interface table. _TICKS are those of one second, or 0 if 63 bits cannot count them;
# _BITS is their logarithm for a binary clock, else 0.
_LINK, _SNAP, _TICKS, _BITS, _OFFSET = range(5)


@compiled
def _u32(data: Bytes, at: int, big: bool) -> int:
    i = np.uint64(at)  # An unsigned index spares the test for a negative one, and the four loads become one.
    a, b = np.int64(data[i]), np.int64(data[i + np.uint64(1)])
    c, d = np.int64(data[i + np.uint64(2)]), np.int64(data[i + np.uint64(3)])
    return a << 24 | b << 16 | c << 8 | d if big else d << 24 | c << 16 | b << 8 | a  # type: ignore[return-value]


@compiled
def _nanoseconds(stamp: int, ticks: int, bits: int, offset: int) -> int:
    """The time of an unsigned 64-bit `stamp`, rounded down, with no step that could overflow."""
    if ticks == 0:
        return BAD_TIME
    whole = int(np.int64(np.uint64(stamp) // np.uint64(ticks)))
    fraction = stamp - whole * ticks
    if whole < 0 or not 0 <= whole + offset < MAX_SECONDS:
        return BAD_TIME
    if ticks <= 1 << 32:
        fraction = fraction * NANOSECONDS // ticks
    elif bits:
        fraction = ((fraction >> 32) * NANOSECONDS + ((fraction & 0xFFFFFFFF) * NANOSECONDS >> 32)) >> (bits - 32)
    else:
        fraction //= ticks // NANOSECONDS
    return (whole + offset) * NANOSECONDS + fraction


@compiled
def _find_packets(data: Bytes, at: int, end: int, table: Table, big: bool, interfaces: Table) -> tuple[int, int]:
    """Fill `table` with packet blocks and pass over unknown ones. Gives the rows and the place of any other block."""
    rows = 0
    while rows < len(table) and at + _SMALLEST_BLOCK <= end:
        kind, size = _u32(data, at, big), _u32(data, at + 4, big)
        if size < _SMALLEST_BLOCK or size & 3 or at + size > end or _u32(data, at + size - 4, big) != size:
            break
        if kind == _ENHANCED_PACKET or kind == _OBSOLETE_PACKET:  # noqa: SIM109
            if size < 32:
                break
            interface = _u32(data, at + 8, big)
            if kind == _OBSOLETE_PACKET:
                interface = interface >> 16 if big else interface & 0xFFFF
            start, captured, original = at + 28, _u32(data, at + 20, big), _u32(data, at + 24, big)
            if interface >= len(interfaces) or captured > size - 32:
                break
            stamp = _u32(data, at + 12, big) << 32 | _u32(data, at + 16, big)
            ticks, bits = interfaces[interface, _TICKS], interfaces[interface, _BITS]
            time = _nanoseconds(stamp, ticks, bits, interfaces[interface, _OFFSET])
        elif kind == _SIMPLE_PACKET:
            if size < 16 or len(interfaces) == 0:
                break
            interface, time, start, original = 0, NO_TIME, at + 12, _u32(data, at + 8, big)
            captured = min(original, size - 16, interfaces[0, _SNAP])
        elif kind == _SECTION or kind == _INTERFACE or kind == _NAMES:  # noqa: SIM109
            break
        else:
            at += size
            continue
        table[rows, TIME] = time
        table[rows, START] = start
        table[rows, END] = start + captured
        table[rows, WIRE_END] = start + max(captured, original)
        table[rows, LINK] = interfaces[interface, _LINK]
        at += size
        rows += 1
    return rows, at


def _options(body: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """The codes and values of a list of options or name records. A value that overruns the block comes out short."""
    at = 0
    while at + 4 <= len(body):
        code, size = struct.unpack_from(order + "HH", body, at)
        if code == 0:
            return
        yield code, body[at + 4 : at + 4 + size]
        at += 4 + size + -size % 4


def _interface(body: bytes, order: str) -> tuple[int, int, int, int, int]:
    """A row of the interface table. Raises `struct.error` if a field is the wrong size."""
    link, snap = struct.unpack_from(order + "H2xI", body)
    options = dict(_options(body[8:], order))
    (resolution,) = struct.unpack("B", options.get(_TSRESOL, b"\x06"))
    (offset,) = struct.unpack(order + "q", options.get(_TSOFFSET, bytes(8)))
    bits = resolution & 0x7F if resolution & 0x80 else 0
    ticks = 2**bits if resolution & 0x80 else 10**resolution
    return link, snap or MAX_BLOCK, ticks if ticks < 2**63 else 0, bits, offset


def _whole_block(window: Window, order: str) -> tuple[int, int]:
    """The type and size of the next block, which is then in the window and has a sound frame."""
    kind, size = struct.unpack(order + "II", window.peek(8))
    if kind == size == 0:
        raise window.zeros()
    if size > MAX_BLOCK:
        raise window.damaged(f"a block claims {size:,} bytes, over the limit of {MAX_BLOCK:,}")
    if size < _SMALLEST_BLOCK or size % 4:
        raise window.damaged(f"a block claims the impossible size of {size:,} bytes")
    window.need(size, "a block")
    if struct.unpack_from(order + "I", window.data.data, window.at + size - 4) != (size,):
        if not window.data[window.at + size - 4 : window.at + size].any():
            window.at += size
            raise window.zeros()
        raise window.damaged("the sizes at the two ends of a block differ")
    return kind, size


def read_pcapng(window: Window, names: Names) -> Iterator[Table]:
    """Tables of the frames of one section. Its name blocks go to `names`."""
    window.need(_SMALLEST_BLOCK, "its header")
    order = PCAPNG_ORDERS[window.peek(12)[8:]]
    _, size = _whole_block(window, order)
    if size < 28:
        raise window.damaged("a section header is too short")
    major, minor = struct.unpack(order + "12xHH", window.peek(16))
    if major != 1:
        raise window.damaged(f"pcapng version {major}.{minor} is not supported")
    window.at += size

    interfaces, count = np.empty((MAX_INTERFACES, 5), np.int64), 0
    while window.has(1):
        window.need(_SMALLEST_BLOCK, "a block")
        if window.peek(4) == PCAPNG_MAGIC or window.peek(4) in PCAP_MAGICS:
            return
        kind, size = _whole_block(window, order)
        if kind == _INTERFACE:
            if count == MAX_INTERFACES:
                raise window.damaged(f"a section has more than the limit of {MAX_INTERFACES:,} interfaces")
            try:
                interfaces[count] = _interface(window.peek(size)[8:-4], order)
            except struct.error:
                raise window.damaged("an interface's description is malformed") from None
            count += 1
            window.at += size
        elif kind == _NAMES:
            for code, record in _options(window.peek(size)[8:-4], order):
                if (length := _ADDRESS_SIZES.get(code)) and len(record) > length:
                    names.add_listed(record[:length], record[length:].split(b"\0")[0].decode(errors="replace"))
            window.at += size
        else:
            before = window.at
            rows, window.at = _find_packets(
                window.data, window.at, window.end, window.table, order == ">", interfaces[:count]
            )
            if window.at == before:
                raise window.damaged("a packet overruns its block, or names an interface that was not described")
            if rows:
                yield window.table[:rows]
