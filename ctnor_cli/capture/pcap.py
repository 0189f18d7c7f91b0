"""The records of a pcap file (draft-ietf-opsawg-pcap)."""

import struct
from collections.abc import Iterator

from ctnor_cli.capture.frames import MAX_RECORD, Table, Window
from ctnor_cli.capture.framing import find_records
from ctnor_cli.capture.magic import PCAP_MAGICS, is_capture

_FILE_HEADER = 24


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
        rows, window.at, size = find_records(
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
