"""Link types (draft-ietf-opsawg-pcaplinktype), and where the compiled decoder starts on each."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ctnor_cli.capture import layers as L
from ctnor_cli.capture import rare_links
from ctnor_cli.capture.frames import END, LINK, START, WIRE_END, Bytes, Table


class LinkType(NamedTuple):
    name: str
    first: int | rare_links.Peel  # the first layer, or a function that finds it in each frame
    skip: int = 0  # bytes before that layer


_RAW = LinkType("raw IP", L.IPV4)
LINK_TYPES = {
    0: LinkType("BSD loopback", L.LOOPBACK),
    1: LinkType("Ethernet", L.ETHERNET),
    9: LinkType("PPP", L.PPP),
    10: LinkType("FDDI", L.LLC, 13),
    12: _RAW,
    14: _RAW,
    50: LinkType("PPP in HDLC", L.PPP),
    51: LinkType("PPPoE", L.PPPOE),
    100: LinkType("ATM with LLC", L.LLC),
    101: _RAW,
    104: LinkType("Cisco HDLC", L.CISCO_HDLC),
    105: LinkType("802.11", rare_links.wifi),
    108: LinkType("OpenBSD loopback", L.LOOPBACK),
    109: LinkType("IPsec enc", L.IPV4, 12),
    113: LinkType("Linux cooked v1", L.COOKED),
    117: LinkType("pflog", rare_links.pflog),
    119: LinkType("802.11 with Prism", rare_links.prism),
    127: LinkType("802.11 with radiotap", rare_links.radiotap),
    163: LinkType("802.11 with AVS", rare_links.avs),
    192: LinkType("PPI", rare_links.ppi),
    204: LinkType("PPP with direction", L.PPP, 1),
    219: LinkType("MPLS", L.MPLS),
    226: LinkType("Solaris ipnet", L.IPV4, 24),
    228: LinkType("raw IPv4", L.IPV4),
    229: LinkType("raw IPv6", L.IPV6),
    239: LinkType("NFLOG", rare_links.nflog),
    258: LinkType("PKTAP", rare_links.pktap),
    276: LinkType("Linux cooked v2", L.COOKED_2),
}


def link_type(number: int) -> LinkType:
    return LINK_TYPES.get(number) or LinkType(f"link type {number}", L.UNKNOWN_LINK)


def _peel(number: int, frame: bytes) -> tuple[int, int]:
    """The first layer of `frame` that the compiled decoder knows, and its offset."""
    _, first, at = link_type(number)
    if isinstance(first, int):
        return first, at
    found, size = first(frame)
    if not isinstance(found, rare_links.Wrapped):
        return found, size
    if link_type(found.link_type).first in (rare_links.ppi, rare_links.pktap):  # These would nest without end.
        return L.MALFORMED, 0
    layer, at = _peel(found.link_type, frame[size:])
    return layer, size + at


def first_layers(data: Bytes, table: Table, counts: Counter[int]) -> Table:
    """The layer at which to start on each frame. Moves each `START` there, and counts the link types."""
    links = table[:, LINK]
    uniform = (links == links[0]).all()
    layers = np.empty(len(table), np.int64)
    for number in [int(links[0])] if uniform else np.flatnonzero(np.bincount(links)).tolist():
        rows = slice(None) if uniform else np.flatnonzero(links == number)
        counts[number] += len(layers[rows])
        _, first, skip = link_type(number)
        if isinstance(first, int):
            layers[rows] = first
            if skip:
                table[rows, START] += skip
            continue
        found = []
        for start, end, wire_end in table[rows][:, [START, END, WIRE_END]].tolist():
            try:
                found.append(_peel(number, data[start:end].tobytes()))
            except rare_links.TooShort:
                found.append((L.SNAPPED if end < wire_end else L.MALFORMED, 0))
        layers[rows], sizes = np.array(found).T
        table[rows, START] += sizes
    return layers
