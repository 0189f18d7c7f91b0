"""The blocks of a pcapng file (draft-ietf-opsawg-pcapng)."""

import struct
from collections.abc import Iterator

import numpy as np

from ctnor_cli.capture.frames import MAX_BLOCK, Table, Window
from ctnor_cli.capture.framing import INTERFACE, NAMES, SMALLEST_BLOCK, find_packets
from ctnor_cli.capture.magic import PCAP_MAGICS, PCAPNG_MAGIC, PCAPNG_ORDERS
from ctnor_cli.capture.names import Names

MAX_INTERFACES = 1 << 16  # in one section

_TSRESOL, _TSOFFSET = 9, 14
_ADDRESS_SIZES = {1: 4, 2: 16}  # by the type of a name record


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
    """A row of `find_packets`' interface table. Raises `struct.error` if a field is the wrong size."""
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
    if size < SMALLEST_BLOCK or size % 4:
        raise window.damaged(f"a block claims the impossible size of {size:,} bytes")
    window.need(size, "a block")
    if struct.unpack_from(order + "I", window.data.data, window.at + size - 4) != (size,):
        if not window.data[window.at + size - 4 : window.at + size].any():
            window.at += size
            raise window.zeros()
        raise window.damaged("the sizes at the two ends of a block differ")
    window.source.count_records(10 + size // 8 * (kind in (INTERFACE, NAMES)))  # These are read in Python.
    return kind, size


def read_pcapng(window: Window, names: Names) -> Iterator[Table]:
    """Tables of the frames of one section. Its name blocks go to `names`."""
    window.need(SMALLEST_BLOCK, "its header")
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
        window.need(SMALLEST_BLOCK, "a block")
        if window.peek(4) == PCAPNG_MAGIC or window.peek(4) in PCAP_MAGICS:
            return
        kind, size = _whole_block(window, order)
        if kind == INTERFACE:
            if count == MAX_INTERFACES:
                raise window.damaged(f"a section has more than the limit of {MAX_INTERFACES:,} interfaces")
            try:
                interfaces[count] = _interface(window.peek(size)[8:-4], order)
            except struct.error:
                raise window.damaged("an interface's description is malformed") from None
            count += 1
            window.at += size
        elif kind == NAMES:
            for code, record in _options(window.peek(size)[8:-4], order):
                if (length := _ADDRESS_SIZES.get(code)) and len(record) > length:
                    names.add_listed(record[:length], record[length:].split(b"\0")[0].decode(errors="replace"))
            window.at += size
        else:
            before = window.at
            rows, window.at = find_packets(
                window.data, window.at, window.end, window.table, order == ">", interfaces[:count]
            )
            if window.at == before:
                raise window.damaged("a packet overruns its block, or names an interface that was not described")
            if rows:
                yield window.table[:rows]
