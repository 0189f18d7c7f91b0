"""The headers that most captures lack: tags and labels below IP, tunnels over UDP, and SCTP."""

from ctnor_cli.capture import layers as L
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.octets import u8, u16, u32
from ctnor_cli.capture.packets import ACK, SYN
from ctnor_cli.runtime.jit import step

TUNNEL_PORTS = (1701, 2152, 3544, 4754, 4789, 4790, 6081, 6635, 8472, 37008)


@step
def link(data: Bytes, layer: int, at: int, end: int) -> tuple[int, int]:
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
def udp_tunnel(data: Bytes, at: int, end: int, wire_end: int) -> tuple[int, int]:
    """As `link`, for the UDP header at `at` together with a tunnel's. Both port and header must fit the tunnel."""
    source, port, word = u16(data, at, end), u16(data, at + 2, end), u32(data, at + 8, end)
    flags = word >> 24
    if end < at + 12 <= wire_end:  # Too little was captured to tell, and the outer addresses would mislead.
        return (L.SNAPPED, 12) if port in TUNNEL_PORTS else (L.UDP_HEADER, -1)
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
def sctp_chunks(data: Bytes, at: int, end: int, wire_end: int) -> tuple[int, int]:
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
