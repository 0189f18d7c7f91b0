"""Link headers that are seldom met, taken off one frame at a time. Each gives what follows, and its own size."""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from ctnor_cli.capture import layers as L


class Wrapped(NamedTuple):
    """A whole frame of another link type follows."""

    link_type: int


Peel = Callable[[bytes], tuple[int | Wrapped, int]]


class TooShort(Exception):
    """The frame ends inside its link header."""


def _field(layout: str, frame: bytes, at: int) -> int:
    try:
        return struct.unpack_from(layout, frame, at)[0]
    except struct.error:
        raise TooShort from None


def _fixed_header(protocol: Any, frame: bytes) -> Any:
    """The fixed fields of a dpkt class. Its own `unpack` would go on into the payload, and fail where that is cut."""
    import dpkt

    header = protocol.__new__(protocol)
    try:
        dpkt.Packet.unpack(header, frame)
    except struct.error:
        raise TooShort from None
    return header


def wifi(frame: bytes, padded: bool = False) -> tuple[int, int]:
    """IEEE 802.11, 9.3.2. With `padded`, the driver has filled the header up to a multiple of four bytes."""
    from dpkt import ieee80211

    header = _fixed_header(ieee80211.IEEE80211, frame)
    without_data, with_qos = header.subtype & 4, header.subtype & 8
    if header.version or header.type != ieee80211.DATA_TYPE or without_data:
        return L.WIFI_CONTROL, 0
    size = 30 if header.to_ds and header.from_ds else 24
    qos = _field("<H", frame, size) if with_qos else 0
    if with_qos:
        size += 6 if header.order else 2
    if padded:
        size += -size % 4
    if header.wep:
        # Some drivers decrypt but leave the flag, with or without the cipher's own header.
        clear = [at for at in (size, size + 8) if frame[at : at + 6] == b"\xaa\xaa\x03\0\0\0"]
        return (L.LLC, clear[0]) if clear else (L.WIFI_ENCRYPTED, 0)
    if _field("<H", frame, 22) & 15:
        return L.LATER_FRAGMENT, 0
    if qos & 0x80:  # An aggregate (A-MSDU). One frame gives at most one packet, so only one of one is read.
        length = _field(">H", frame, size + 12)
        return (L.LLC, size + 14) if len(frame) < size + 14 + length + 14 else (L.WIFI_AGGREGATE, 0)
    return L.LLC, size


def radiotap(frame: bytes) -> tuple[int, int]:
    """radiotap.org. Of its fields only the flags matter, and only the timer can come before them."""
    size, present, at = _field("<H", frame, 2), _field("<I", frame, 4), 8
    while _field("<I", frame, at - 4) >> 31:
        at += 4
    if present & 1:
        at += -at % 8 + 8
    flags = _field("B", frame, at) if present & 2 else 0
    if flags & 0x40:  # The frame failed its checksum, so its addresses cannot be trusted.
        return L.MALFORMED, 0
    layer, inner = wifi(frame[size:], padded=bool(flags & 0x20))
    return layer, size + inner


def avs(frame: bytes) -> tuple[Wrapped, int]:
    return Wrapped(105), _field(">I", frame, 4)


def prism(frame: bytes) -> tuple[Wrapped, int]:
    """Some drivers write an AVS header under this link type."""
    return avs(frame) if frame[:3] == b"\x80\x21\x10" else (Wrapped(105), 144)


def ppi(frame: bytes) -> tuple[Wrapped, int]:
    return Wrapped(_field("<I", frame, 4)), _field("<H", frame, 2)


def pktap(frame: bytes) -> tuple[Wrapped, int]:
    """What macOS writes for `tcpdump -i any`."""
    return Wrapped(_field("<I", frame, 8)), _field("<I", frame, 0)


def pflog(frame: bytes) -> tuple[int, int]:
    size = _field("B", frame, 0)
    return L.IPV4, size + -size % 4


def nflog(frame: bytes) -> tuple[int, int]:
    """Attributes in the byte order of the capturing machine; type 9 is the packet."""
    family, at = _field("B", frame, 0), 4
    order = "<" if _field("<H", frame, 6) & 0x3FFF < 256 else ">"  # Every type is a small number.
    protocol = L.IPV4 if family in (2, 10) else L.NOT_IP
    while True:
        size, kind = _field(order + "H", frame, at), _field(order + "H", frame, at + 2) & 0x3FFF
        if kind == 9:
            return protocol, at + 4
        if size < 4:
            return L.MALFORMED, 0
        if kind == 1 and protocol == L.NOT_IP:  # A bridge's log gives the EtherType here.
            protocol = _field(">H", frame, at + 4)
        at += size + -size % 4
