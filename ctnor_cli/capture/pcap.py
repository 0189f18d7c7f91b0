"""The records of a pcap file (draft-ietf-opsawg-pcap)."""

import struct
from collections.abc import Iterator

import numpy as np

from ctnor_cli.capture.frames import BAD_TIME, END, LINK, MAX_RECORD, START, TIME, WIRE_END, Bytes, Table, Window
from ctnor_cli.capture.magic import PCAP_MAGICS, is_capture
from ctnor_cli.jit import compiled
from ctnor_cli.units import NANOSECONDS

_FILE_HEADER = 24


@compiled
def _u32(data: Bytes, at: int, big: bool) -> int:
    i = np.uint64(at)  # An unsigned index spares the test for a negative one, and the four loads become one.
    a, b = np.int64(data[i]), np.int64(data[i + np.uint64(1)])
    c, d = np.int64(data[i + np.uint64(2)]), np.int64(data[i + np.uint64(3)])
    return a << 24 | b << 16 | c << 8 | d if big else d << 24 | c << 16 | b << 8 | a  # type: ignore[return-value]


@compiled
def _find_records(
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


def read_pcap(window: Window) -> Iterator[Table]:
    """Tables of frames, up to the end of the input or the start of another capture."""
    window.need(_FILE_HEADER, "its header")
    head = window.peek(_FILE_HEADER)
    order, tick, header = PCAP_MAGICS[head[:4]]
    major, minor, link = struct.unpack(order + "4xHH12xI", head)
    if major != 2:
        raise window.damaged(f"pcap version {major}.{minor} is not supported")
    window.at += _FILE_HEADER
    link &= 0xFFFF  # The upper bits describe a frame check sequence, which lies past the end of the IP packet.
    unordered = minor < 4  # Before version 2.4 the two lengths came in either order.
    while window.has(1):
        window.need(header, "a packet")
        rows, window.at, size = _find_records(
            window.data, window.at, window.end, window.table, order == ">", tick, header, link, unordered
        )
        if rows:
            yield window.table[:rows]
        elif 0 <= size <= MAX_RECORD:
            window.need(header + size, "a packet")
        elif is_capture(window.peek(12)):
            return
        elif size < 0:
            raise window.zeros()
        else:
            raise window.damaged(f"a packet claims {size:,} bytes, over the limit of {MAX_RECORD:,}")
