"""The compiled walk through a frame's headers, from the link layer through any tunnels to the ports.

Frame bytes are read through `octets` alone, which gives 0 past the end, so no step needs a check of its own: one that
ends past the end was cut off.
"""

from typing import Any

from ctnor_cli.capture import layers as L
from ctnor_cli.capture.frames import END, NO_TIME, START, TIME, WIRE_END, Bytes, Table
from ctnor_cli.capture.octets import u8, u16, u32, u64
from ctnor_cli.capture.packets import DNS_PORT, IPV4_MAPPED
from ctnor_cli.capture.rare_headers import TUNNEL_PORTS, link, sctp_chunks, udp_tunnel
from ctnor_cli.runtime.jit import compiled, step

_ARP, _LLDP = 0x0806, 0x88CC
_DIGESTED = 24  # bytes; few enough to be there in every copy of a packet, at a snap length of 96
# With None, the code for rare headers is not even compiled, which shortens most first runs.
Rare = bool | None


@step
def _above_ip(data: Bytes, layer: int, at: int, end: int, tunnels: bool) -> tuple[int, int]:
    """The layer behind an extension header of RFC 8200 or a tunnel, and its size, which is -1 if nothing follows."""
    following = L.IP_PROTOCOL + u8(data, at, end)
    if layer == L.HOP_BY_HOP or layer == L.ROUTING or layer == L.DESTINATION_OPTIONS or layer == L.SHIM6:
        return following, 8 + 8 * u8(data, at + 1, end)
    if layer == L.FRAGMENT:
        return L.LATER_FRAGMENT if u16(data, at + 2, end) >> 3 else following, 8
    if layer == L.AUTHENTICATION:  # RFC 4302
        return following, 8 + 4 * u8(data, at + 1, end)
    if not tunnels:
        return layer, -1
    if layer == L.GRE:  # RFC 2784 and 2890; RFC 2637 for the acknowledgment of version 1
        flags, inner = u16(data, at, end), u16(data, at + 2, end)
        if flags & 0x4000:  # source routing, which RFC 2784 withdrew
            return layer, -1
        words = 1 + (flags >> 15) + (flags >> 13 & 1) + (flags >> 12 & 1) + (flags >> 7 & flags & 1)
        # ERSPAN type I has no header, and only the lack of a sequence number tells it from type II.
        return L.ETHERNET if inner == L.ERSPAN_2 and not flags & 0x1000 else inner, 4 * words
    if layer == L.IP_IN_IP or layer == L.IPV6_IN_IP:
        return L.IPV4, 0
    if layer == L.ETHER_IP or layer == L.ETHERNET_IN_IP:  # RFC 3378, RFC 8986
        return L.ETHERNET, 2 if layer == L.ETHER_IP else 0
    return (L.MPLS, 0) if layer == L.MPLS_IN_IP else (layer, -1)


@step
def _digest(data: Bytes, at: int, end: int) -> int:
    """FNV-1a of the first bytes. A checksum will not do: offloading leaves it unset, and translation rewrites it."""
    digest = 0x811C9DC5
    for place in range(at, min(at + _DIGESTED, end)):
        digest = (digest ^ u8(data, place, end)) * 0x01000193 & 0xFFFFFFFF
    return digest


@step
def _ip(data: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """As `_above_ip` for either version of IP (RFC 791, RFC 8200), with the packet's length, or 0 if none is given."""
    version, words = u8(data, at, end) >> 4, u8(data, at, end) & 15
    if version == 4 and words >= 5:
        later = u16(data, at + 6, end) & 0x1FFF
        return L.LATER_FRAGMENT if later else L.IP_PROTOCOL + u8(data, at + 9, end), 4 * words, u16(data, at + 2, end)
    if version == 6:
        length = u16(data, at + 4, end)
        return L.IP_PROTOCOL + u8(data, at + 6, end), 40, 40 + length if length else 0
    return L.MALFORMED, 1, 0


@step
def _may_tunnel(data: Bytes, at: int, end: int) -> bool:
    return u16(data, at, end) in TUNNEL_PORTS or u16(data, at + 2, end) in TUNNEL_PORTS


@step
def _walk(data: Bytes, layer: int, at: int, end: int, wire_end: int, tunnels: bool, rare: Rare) -> tuple[int, ...]:
    """Follow the headers as far as they go.

    Gives the last layer and its place, the captured and the true end of the innermost IP packet, where that starts
    (-1 if there is none), and the transport layer that it holds (0 if none).
    """
    ip, depth, transport = -1, 0, 0
    for _ in range(L.MAX_HEADERS):
        if layer == L.ETHERNET:
            layer, size = u16(data, at + 12, end), 14
        elif layer == L.COOKED:
            layer, size = u16(data, at + 14, end), 16
        elif layer == L.COOKED_2:
            layer, size = u16(data, at, end), 20
        elif layer == L.IPV4 or layer == L.IPV6:  # Either stands for both, since the version is in the header.
            layer, size, length = _ip(data, at, end)
            if layer != L.MALFORMED:
                ip, depth, transport = at, depth + 1, 0
            if length:  # Segmentation offload and jumbograms give none, and then the frame's length holds.
                end, wire_end = min(end, at + length), at + length
            if depth > 1 + L.MAX_TUNNELS:
                layer = L.TOO_DEEP
        elif layer == L.TCP_HEADER or layer == L.UDP_HEADER or layer == L.SCTP_HEADER:
            transport, size = layer, -1
            if rare is not None:
                if tunnels and layer == L.UDP_HEADER:
                    layer, size = udp_tunnel(data, at, end, wire_end)
            elif layer == L.SCTP_HEADER or (tunnels and layer == L.UDP_HEADER and _may_tunnel(data, at, end)):
                layer = L.RARE
        elif L.IP_PROTOCOL <= layer < L.COOKED:
            layer, size = _above_ip(data, layer, at, end, tunnels)
        elif rare is not None:
            layer, size = link(data, layer, at, end)
        else:
            layer, size = layer if layer in (_ARP, _LLDP) or layer >= L.NOT_IP else L.RARE, -1
        at += max(size, 0)
        if size < 0 or at > end:
            break
    else:
        layer = L.TOO_DEEP
    return layer, at, end, wire_end, ip, transport


@step
def _transport(data: Bytes, layer: int, at: int, end: int, wire_end: int, rare: Rare) -> tuple[int, int, int, int]:
    """The flags, sequence, acknowledgment and payload of `Packets`. The payload is negative if the header is absurd."""
    if layer == L.TCP_HEADER:  # RFC 9293
        size = 4 * (u8(data, at + 12, end) >> 4)
        payload = wire_end - at - size if size >= 20 else -1
        return u8(data, at + 13, end), u32(data, at + 4, end), u32(data, at + 8, end), payload
    if rare is not None:  # noqa: SIM102  (Numba drops a branch only if its whole condition is about None.)
        if layer == L.SCTP_HEADER:
            flags, payload = sctp_chunks(data, at + 12, end, wire_end)
            return flags, _digest(data, at + 8, end), 0, payload
    length = u16(data, at + 4, end) if at + 6 <= end else 0  # RFC 768. It covers the later fragments too.
    return 0, _digest(data, at + 8, end), u16(data, at + 8, end), (length if length else wire_end - at) - 8


@compiled
def decode(
    data: Bytes,
    table: Table,
    first_layers: Table,
    tunnels: bool,
    rare: Rare,
    wide: Table,
    narrow: Any,
    answers: Table,
    seen: Table,
    skipped: Table,
) -> tuple[int, int]:
    """Decode each frame of `table`. Gives the number of packets and of DNS messages that were written.

    A packet becomes a column of `wide` (time and the address halves) and of `narrow` (ports, protocol, flags,
    sequence, acknowledgment, payload, identification, the payload's start and its captured bytes), and a DNS server's
    message a row of `answers` (start, end).
    `seen` counts frames by their innermost transport header, and those with any IP header under `IPV4`.
    `skipped` counts the frames that gave no packet, by the layer at which they stopped.
    Unless `rare` is set, it gives up with -1 packets at a frame that needs `rare_headers`.
    """
    packets = messages = 0
    for row in range(len(table)):
        layer, at, end, wire_end, ip, transport = _walk(
            data, first_layers[row], table[row, START], table[row, END], table[row, WIRE_END], tunnels, rare
        )
        if layer == L.RARE:
            return -1, 0
        seen[L.IPV4] += ip >= 0
        seen[transport] += 1
        needed = 14 if layer == L.TCP_HEADER else 4 if layer == L.UDP_HEADER or layer == L.SCTP_HEADER else 0
        if at + needed > end:
            skipped[L.SNAPPED if at + needed <= wire_end else L.MALFORMED] += 1
            continue
        if needed == 0:
            skipped[layer] += 1
            continue
        if layer == L.UDP_HEADER and u16(data, at, end) == DNS_PORT:
            answers[messages, 0], answers[messages, 1] = at + 8, end
            messages += 1
        flags, sequence, acknowledgment, payload = _transport(data, layer, at, end, wire_end, rare)
        time = table[row, TIME]
        if payload < 0 or time < 0:
            skipped[L.MALFORMED if payload < 0 else L.UNTIMED if time == NO_TIME else L.MISTIMED] += 1
            continue

        wide[0, packets] = time
        if u8(data, ip, end) >> 4 == 4:
            wide[1, packets], wide[2, packets] = 0, IPV4_MAPPED | u32(data, ip + 12, end)
            wide[3, packets], wide[4, packets] = 0, IPV4_MAPPED | u32(data, ip + 16, end)
            narrow[7, packets] = u16(data, ip + 4, end)
        else:
            for half in range(4):
                wide[1 + half, packets] = u64(data, ip + 8 + 8 * half, end)
            narrow[7, packets] = 0
        narrow[0, packets], narrow[1, packets] = u16(data, at, end), u16(data, at + 2, end)
        narrow[2, packets], narrow[3, packets] = layer - L.IP_PROTOCOL, flags
        narrow[4, packets], narrow[5, packets] = sequence, acknowledgment
        narrow[6, packets] = min(payload, 0x7FFFFFFF)
        start = min(wire_end - payload, end) if layer == L.TCP_HEADER else end
        narrow[8, packets], narrow[9, packets] = start, end - start
        packets += 1
    return packets, messages
