"""The compiled loops that find the frames in a window on a pcap or pcapng file."""

import numpy as np

from ctnor_cli.capture.frames import (
    BAD_TIME,
    END,
    LINK,
    MAX_RECORD,
    MAX_SECONDS,
    NO_TIME,
    START,
    TIME,
    WIRE_END,
    Bytes,
    Table,
)
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.runtime.units import NANOSECONDS

# The types of pcapng blocks.
_SECTION, INTERFACE, _OBSOLETE_PACKET, _SIMPLE_PACKET, NAMES, _ENHANCED_PACKET = 0x0A0D0D0A, 1, 2, 3, 4, 6
SMALLEST_BLOCK = 12

# The columns of the interface table. _TICKS are those of one second, or 0 if 63 bits cannot count them;
# _BITS is their logarithm for a binary clock, else 0.
_LINK, _SNAP, _TICKS, _BITS, _OFFSET = range(5)


@step
def _u32(data: Bytes, at: int, big: bool) -> int:
    i = np.uint64(at)  # An unsigned index spares the test for a negative one, and the four loads become one.
    a, b = np.int64(data[i]), np.int64(data[i + np.uint64(1)])
    c, d = np.int64(data[i + np.uint64(2)]), np.int64(data[i + np.uint64(3)])
    return a << 24 | b << 16 | c << 8 | d if big else d << 24 | c << 16 | b << 8 | a  # type: ignore[return-value]


@compiled
def find_records(
    data: Bytes, at: int, end: int, table: Table, big: bool, tick: int, header: int, link: int, unordered: bool
) -> tuple[int, int, int]:
    """Fill `table` with whole records. Gives their number, where they end, and the size of the next if it is known.

    That size is -1 for a header that is all zeros or starts another file.
    """
    rows = 0
    while rows < len(table) and at + header <= end:
        seconds, fraction = _u32(data, at, big), _u32(data, at + 4, big)
        captured, original = _u32(data, at + 8, big), _u32(data, at + 12, big)
        if original == 0:
            another_file = (seconds >> 16 == 0xA1B2 or seconds & 0xFFFF == 0xB2A1) and data[at + 4] + data[at + 5] == 2
            if another_file or seconds | fraction | captured == 0:
                return rows, at, -1
        if unordered and captured > original:
            captured, original = original, captured
        if captured > MAX_RECORD or at + header + captured > end:
            return rows, at, captured
        at += header
        table[rows, TIME] = seconds * NANOSECONDS + fraction * tick if fraction * tick <= NANOSECONDS else BAD_TIME
        table[rows, START] = at
        table[rows, END] = at + captured
        table[rows, WIRE_END] = at + max(captured, original)
        table[rows, LINK] = link
        at += captured
        rows += 1
    return rows, at, 0


@step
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
def find_packets(data: Bytes, at: int, end: int, table: Table, big: bool, interfaces: Table) -> tuple[int, int]:
    """Fill `table` with packet blocks and pass over unknown ones. Gives the rows and the place of any other block."""
    rows = 0
    while rows < len(table) and at + SMALLEST_BLOCK <= end:
        kind, size = _u32(data, at, big), _u32(data, at + 4, big)
        if size < SMALLEST_BLOCK or size & 3 or at + size > end or _u32(data, at + size - 4, big) != size:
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
        elif kind == _SECTION or kind == INTERFACE or kind == NAMES:  # noqa: SIM109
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
