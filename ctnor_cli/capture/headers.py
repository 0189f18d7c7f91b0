"""The compiled walk through a frame's headers, from the link layer through any tunnels to the ports.

Frame bytes are read through `octets` alone, which gives 0 past the end, so no step needs a check of its own: one that
ends past the end was cut off.
"""

from typing import Any

from ctnor_cli.capture import layers as L
from ctnor_cli.capture.frames import END, NO_TIME, START, TIME, WIRE_END, Bytes, Table
from ctnor_cli.capture.octets import u8, u16, u32, u64
from ctnor_cli.capture.packets import ACK, IPV4_MAPPED, SYN
from ctnor_cli.runtime.jit import compiled, step

_DNS_PORT = 53
_TUNNEL_PORTS = (1701, 2152, 3544, 4754, 4789, 4790, 6081, 6635, 8472, 37008)
_DIGESTED = 24  # bytes; few enough to be there in every copy of a packet, at a snap length of 96


@step
def _link(data: Bytes, layer: int, at: int, end: int) -> tuple[int, int]:
    """The layer behind a header that sits below IP, and the header's size. The size is -1 if nothing follows."""
    first, second = u16(data, at, end), u16(data, at + 2, end)
    if layer == 0x8100 or layer == 0x88A8 or layer == 0x9100 or layer == 0x9200:  # VLAN tags
        return second, 4
    if layer == L.MPLS or layer == L.MPLS_MULTICAST:  # RFC 3032. Nothing names the payload; RFC 4928 has the guess.
        if not second & 0x100:
            return layer, 4
        nibble = u8(data, at + 4, end) >> 4
        if nibble == 4 or nibble == 6:
            return L.IPV4, 4
        control_word = u16(data, at + 4, end) == 0  # RFC 4448
        return L.NOT_IP if nibble == 1 else L.ETHERNET, 8 if control_word else 4
    if layer == L.LOOPBACK:  # An address family, whose number for IPv6 and byte order depend on the system.
        if first == 0xFF03 or second == L.IPV4 or second == L.IPV6:  # Some drivers put PPP or an EtherType here.
            return (L.PPP, 0) if first == 0xFF03 else (second, 4)
        family = first | second
        family = family >> 8 if family & 0xFF == 0 else family
        ipv6 = family == 10 or family == 23 or family == 24 or family == 28 or family == 30
        ethertype = family == 0x08 or family == 0x86DD or family == 0xDD86
        return L.IPV4 if family == 2 or ipv6 or ethertype else L.NOT_IP, 4
    if layer == L.PPPOE:  # RFC 2516
        return L.PPP, 6
    if layer == L.CISCO_HDLC or (layer == L.PPP and first & 0x7FFF == 0x0F00):
        return second, 4
    if layer == L.PPP:  # RFC 1661, 1662. The address, the control byte and half the protocol may be left out.
        if first >> 8 == 0xFF:
            return layer, 2
        protocol, size = (first >> 8, 1) if first & 0x100 else (first, 2)
        if protocol == 0x21 or protocol == 0x57:
            return L.IPV4, size
        return L.MPLS if protocol == 0x281 or protocol == 0x283 else L.PPP_CONTROL, size
    if layer <= L.MAX_LENGTH:  # LLC. SNAP gives an EtherType under two organisation codes (RFC 1042, IEEE 802.1H).
        organisation = u32(data, at + 2, end)
        if first == 0xAAAA and (organisation == 0x03000000 or organisation == 0x030000F8 or at + 6 > end):
            return u16(data, at + 6, end), 8
        return L.IPV4 if first == 0x0606 else L.NOT_IP, 3
    if layer == L.ERSPAN_2:  # draft-foschiano-erspan
        return L.ETHERNET, 8
    if layer == L.ERSPAN_3:
        flags = u16(data, at + 10, end)
        return L.IPV4 if (flags >> 10) & 0x1F == 2 else L.ETHERNET, 20 if flags & 1 else 12
    if layer == L.WCCP:  # Version 2 adds a word before the packet.
        return L.IPV4, 0 if first >> 12 == 4 else 4
    if layer == L.NSH:  # RFC 8300
        inner = second & 0xFF
        return L.IPV4 if 1 <= inner <= 2 else L.ETHERNET if inner == 3 else L.NOT_IP, 4 * max(first & 0x3F, 2)
    if layer == 0x88E7:  # provider backbone bridging
        return L.ETHERNET, 4
    if layer == 0x8903:  # FabricPath
        return L.ETHERNET, 2
    if layer == 0x8926:  # VN-Tag
        return u16(data, at + 4, end), 6
    if layer == 0x893F or layer == 0x8909:  # E-Tag, Cisco's security group tag
        return u16(data, at + 6, end), 8
    return layer, -1


@step
def _above_ip(data: Bytes, layer: int, at: int, end: int, tunnels: bool) -> tuple[int, int]:
    """As `_link`, for the extension headers of RFC 8200 and for tunnels that are IP protocols."""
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
def _udp_tunnel(data: Bytes, at: int, end: int, wire_end: int) -> tuple[int, int]:
    """As `_link`, for the UDP header at `at` together with a tunnel's. Both port and header must fit the tunnel."""
    source, port, word = u16(data, at, end), u16(data, at + 2, end), u32(data, at + 8, end)
    flags = word >> 24
    if end < at + 12 <= wire_end:  # Too little was captured to tell, and the outer addresses would mislead.
        return (L.SNAPPED, 12) if port in _TUNNEL_PORTS else (L.UDP_HEADER, -1)
    # This may be a reply to a client that drew a tunnel's port by chance, so only an unmistakable header will do.
    if source < 1024 and word != 0x08000000 and word & 0xFFFF != L.ETHERNET:
        return L.UDP_HEADER, -1
    if (port == 4789 or port == 8472) and flags & 0x08:  # VXLAN, RFC 7348; 8472 is Linux's default
        return L.ETHERNET, 16
    if port == 4790 and flags & 0xFC == 0x0C and 1 <= word & 0xFF <= 4:  # VXLAN-GPE
        return L.NSH if word & 0xFF == 4 else L.ETHERNET if word & 0xFF == 3 else L.IPV4, 16
    inner = word & 0xFFFF
    if port == 6081 and flags >> 6 == 0 and (inner == L.ETHERNET or inner == L.IPV4 or inner == L.IPV6):  # Geneve
        return inner, 16 + 4 * (flags & 0x3F)
    if (port == 2152 or source == 2152) and word >> 16 & 0xF0FF == 0x30FF:  # GTP-U data, 3GPP TS 29.281
        size = 20 if flags & 7 else 16
        while flags & 4 and u8(data, at + size - 1, end):  # Each extension ends with the type of the next.
            words = u8(data, at + size, end)
            if words == 0:
                return L.MALFORMED, size + 1
            size += 4 * words
        return L.IPV4, size
    if (port == 1701 or source == 1701) and word >> 16 & 0xB40F == 2:  # L2TP version 2 data, RFC 2661
        size = 14 + (flags >> 5 & 2) + (flags >> 1 & 4)
        return L.PPP, size + 2 + u16(data, at + size, end) if flags & 2 else size
    if (port == 3544 or source == 3544) and flags >> 4 == 6:  # Teredo, RFC 4380
        return L.IPV4, 8
    if port == 37008 and word == 0x01000001:  # TZSP, as MikroTik mirrors send it: tags, then Ethernet
        size = 12
        while at + size < end and u8(data, at + size, end) != 1:
            size += 2 + u8(data, at + size + 1, end) if u8(data, at + size, end) else 1
        return L.ETHERNET, size + 1
    if port == 6635 and source >= 49152:  # RFC 7510
        return L.MPLS, 8
    return (L.GRE, 8) if port == 4754 and word & 0x4FFF0000 == 0 and inner > L.MAX_LENGTH else (L.UDP_HEADER, -1)


@step
def _digest(data: Bytes, at: int, end: int) -> int:
    """FNV-1a of the first bytes. A checksum will not do: offloading leaves it unset, and translation rewrites it."""
    digest = 0x811C9DC5
    for place in range(at, min(at + _DIGESTED, end)):
        digest = (digest ^ u8(data, place, end)) * 0x01000193 & 0xFFFFFFFF
    return digest


@step
def _sctp_chunks(data: Bytes, at: int, end: int, wire_end: int) -> tuple[int, int]:
    """Flags that mark the handshake, and the bytes of user data, from the chunks at `at` (RFC 9260, 3.2)."""
    flags = payload = 0
    while at + 4 <= end and u16(data, at + 2, end) >= 4:
        kind, size = u8(data, at, end), u16(data, at + 2, end)
        if kind == 0 or kind == 64:  # DATA, I-DATA
            payload += max(size - (16 if kind == 0 else 20), 0)
        elif kind == 1 or kind == 2:
            flags = SYN if kind == 1 else SYN | ACK
        at += (size + 3) & ~3
    if at + 4 > end:  # Chunks past the snap length are taken for data, which is what follows control chunks.
        payload += max(wire_end - at - 16, 0)
    return flags, payload


@step
def _ip(data: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """As `_link` for either version of IP (RFC 791, RFC 8200), with the packet's length, or 0 if none is given."""
    version, words = u8(data, at, end) >> 4, u8(data, at, end) & 15
    if version == 4 and words >= 5:
        later = u16(data, at + 6, end) & 0x1FFF
        return L.LATER_FRAGMENT if later else L.IP_PROTOCOL + u8(data, at + 9, end), 4 * words, u16(data, at + 2, end)
    if version == 6:
        length = u16(data, at + 4, end)
        return L.IP_PROTOCOL + u8(data, at + 6, end), 40, 40 + length if length else 0
    return L.MALFORMED, 1, 0


@step
def _walk(data: Bytes, layer: int, at: int, end: int, wire_end: int, tunnels: bool) -> tuple[int, ...]:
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
            if tunnels and layer == L.UDP_HEADER:
                layer, size = _udp_tunnel(data, at, end, wire_end)
        elif L.IP_PROTOCOL <= layer < L.COOKED:
            layer, size = _above_ip(data, layer, at, end, tunnels)
        else:
            layer, size = _link(data, layer, at, end)
        at += max(size, 0)
        if size < 0 or at > end:
            break
    else:
        layer = L.TOO_DEEP
    return layer, at, end, wire_end, ip, transport


@step
def _transport(data: Bytes, layer: int, at: int, end: int, wire_end: int) -> tuple[int, int, int, int]:
    """The flags, sequence, acknowledgment and payload of `Packets`. The payload is negative if the header is absurd."""
    if layer == L.TCP_HEADER:  # RFC 9293
        size = 4 * (u8(data, at + 12, end) >> 4)
        payload = wire_end - at - size if size >= 20 else -1
        return u8(data, at + 13, end), u32(data, at + 4, end), u32(data, at + 8, end), payload
    if layer == L.UDP_HEADER:  # RFC 768. Its own length covers the later fragments too.
        length = u16(data, at + 4, end) if at + 6 <= end else 0
        return 0, _digest(data, at + 8, end), u16(data, at + 8, end), (length if length else wire_end - at) - 8
    flags, payload = _sctp_chunks(data, at + 12, end, wire_end)
    return flags, _digest(data, at + 8, end), 0, payload


@compiled
def decode(
    data: Bytes,
    table: Table,
    first_layers: Table,
    tunnels: bool,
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
    """
    packets = messages = 0
    for row in range(len(table)):
        layer, at, end, wire_end, ip, transport = _walk(
            data, first_layers[row], table[row, START], table[row, END], table[row, WIRE_END], tunnels
        )
        seen[L.IPV4] += ip >= 0
        seen[transport] += 1
        needed = 14 if layer == L.TCP_HEADER else 4 if layer == L.UDP_HEADER or layer == L.SCTP_HEADER else 0
        if at + needed > end:
            skipped[L.SNAPPED if at + needed <= wire_end else L.MALFORMED] += 1
            continue
        if needed == 0:
            skipped[layer] += 1
            continue
        if layer == L.UDP_HEADER and u16(data, at, end) == _DNS_PORT:
            answers[messages, 0], answers[messages, 1] = at + 8, end
            messages += 1
        flags, sequence, acknowledgment, payload = _transport(data, layer, at, end, wire_end)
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
