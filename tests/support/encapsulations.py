"""Every way to wrap an IP packet. Each entry gives a link type and a function from the packet to the frame."""

import struct

from tests.support.captures import MACS, ethernet, ethertype, ipv4, ipv6, udp

hexa = bytes.fromhex


def typed(packet):
    return ethertype(packet) + packet


def behind(header, inner=lambda packet: packet):
    prefix = hexa(header)
    return lambda packet: prefix + inner(packet)


def on_ethernet(header, inner=lambda packet: packet):
    return 1, behind(MACS.hex() + header, inner)


def by_version(four, six):
    return lambda packet: hexa(six if packet[0] >> 4 == 6 else four) + packet


ppp = by_version("0021", "0057")
snap = behind("aaaa03 000000", typed)


def pppoe(packet):
    return hexa("1100 0001") + struct.pack(">H", 2 + len(packet)) + ppp(packet)


def wifi(control="0801", rest=""):
    return behind(control + "0000" + MACS.hex() + "020000000003 0000" + rest, snap)


def nflog(order):
    def wrap(packet):
        family = hexa("0a" if packet[0] >> 4 == 6 else "02")
        prefix = struct.pack(order + "HH", 6, 10) + b"x\0\0\0"
        return family + bytes(3) + prefix + struct.pack(order + "HH", 4 + len(packet), 9) + packet

    return 239, wrap


def pflog(packet):
    return bytes([61, 24 if packet[0] >> 4 == 6 else 2]) + bytes(62) + packet


def ipnet(packet):
    return struct.pack(">BBxxI16x", 1, 26 if packet[0] >> 4 == 6 else 2, len(packet)) + packet


def aggregate(packet):
    return hexa("8801 0000") + MACS + bytes(8) + hexa("8000") + MACS + struct.pack(">H", 8 + len(packet)) + snap(packet)


LINKS = {
    "Ethernet": (1, ethernet),
    "Ethernet, padded": (1, lambda packet: ethernet(packet) + b"\xff" * 9),
    "VLAN": on_ethernet("8100 0005", typed),
    "three VLAN tags": on_ethernet("88a8 0005 9100 0006 8100 0007", typed),
    "MPLS": on_ethernet("8847 00010040 00011140"),
    "MPLS pseudowire": on_ethernet("8847 00011140 00000000", ethernet),
    "PPPoE in VLAN": on_ethernet("8100 0005 8864", pppoe),
    "SNAP": (1, lambda packet: MACS + struct.pack(">H", min(8 + len(packet), 1500)) + snap(packet)),
    "backbone bridging": on_ethernet("88e7 00000001", ethernet),
    "VN-Tag": on_ethernet("8926 00000001", typed),
    "E-Tag": on_ethernet("893f 000000010000", typed),
    "security group tag": on_ethernet("8909 010100010005", typed),
    "FabricPath": on_ethernet("8903 0060", ethernet),
    "NSH": on_ethernet("894f 0fc2 0203 000001ff", ethernet),
    "BSD loopback": (0, by_version("02000000", "1e000000")),
    "BSD loopback, EtherType": (0, behind("0000", typed)),
    "OpenBSD loopback": (108, by_version("00000002", "00000018")),
    "PPP": (9, behind("ff03", ppp)),
    "PPP, compressed": (9, by_version("21", "57")),
    "PPP in HDLC": (50, behind("ff03", ppp)),
    "PPP with direction": (204, behind("01 ff03", ppp)),
    "PPPoE": (51, pppoe),
    "FDDI": (10, behind("50" + MACS.hex(), snap)),
    "ATM": (100, snap),
    "raw IP 12": (12, bytes),
    "raw IP 14": (14, bytes),
    "raw IP 101": (101, bytes),
    "Cisco HDLC": (104, behind("0f00", typed)),
    "bare MPLS": (219, behind("00011140")),
    "enc": (109, by_version("02000000 00000001 00000000", "18000000 00000001 00000000")),
    "ipnet": (226, ipnet),
    "cooked v1": (113, behind("0000 0001 0006 0200000000010000", typed)),
    "cooked v1, VLAN": (113, behind("0000 0001 0006 0200000000010000 8100 0005", typed)),
    "cooked v2": (276, lambda packet: ethertype(packet) + hexa("0000 00000002 0001 00 06 0200000000010000") + packet),
    "NFLOG": nflog("<"),
    "pflog": (117, pflog),
    "PKTAP": (258, behind("6c000000 01000000 01000000" + "00" * 96, ethernet)),
    "PPI": (192, behind("0000 0800 69000000", wifi())),
    "802.11": (105, wifi()),
    "802.11, four addresses and QoS": (105, wifi("8803", "020000000004 0000")),
    "802.11, HT control": (105, wifi("8881", "0000 00000000")),
    "802.11, aggregate of one": (105, aggregate),
    "radiotap": (127, behind("0000 0800 00000000", wifi())),
    "radiotap, padded": (
        127,
        behind("0000 1900 03000080 00000000 00000000 0000000000000000 20", wifi("8801", "0" * 8)),
    ),
    "Prism": (119, behind("44000000 90000000" + "00" * 136, wifi())),
    "AVS": (163, behind("80211001 00000040" + "00" * 56, wifi())),
}


def over_ip(protocol, inner):
    return 1, lambda packet: ethernet(ipv4(protocol, inner(packet), "192.0.2.1", "192.0.2.2"))


def over_udp(port, inner, source=50000):
    return over_ip(17, lambda packet: udp(source, port, inner(packet)))


def gtp(flags, extra=""):
    return lambda packet: struct.pack(">BBHI", flags, 0xFF, len(hexa(extra) + packet), 1) + hexa(extra) + packet


vxlan = behind("08000000 00000100", ethernet)
TUNNELS = {
    "IP in IPv4": (1, lambda packet: over_ip(41 if packet[0] >> 4 == 6 else 4, bytes)[1](packet)),
    "IP in IPv6": (1, lambda packet: ethernet(ipv6(41 if packet[0] >> 4 == 6 else 4, packet))),
    "GRE": over_ip(47, behind("0000", typed)),
    "GRE with every field": over_ip(47, lambda packet: hexa("b000") + ethertype(packet) + bytes(12) + packet),
    "Ethernet in GRE": over_ip(47, behind("2000 6558 00000001", ethernet)),
    "PPTP": over_ip(47, behind("3081 880b 00000001 00000001 00000001", ppp)),
    "ERSPAN I": over_ip(47, behind("0000 88be", ethernet)),
    "ERSPAN II": over_ip(47, behind("1000 88be 00000001 10000001 00000000", ethernet)),
    "ERSPAN III": over_ip(47, behind("1000 22eb 00000001 20000001 00000000 00000000", ethernet)),
    "ERSPAN III, subheader": over_ip(47, behind("0000 22eb 20000001 00000000 00000001 0c00000000000000", ethernet)),
    "EtherIP": over_ip(97, behind("3000", ethernet)),
    "MPLS in IP": over_ip(137, behind("00011140")),
    "VXLAN": over_udp(4789, vxlan),
    "VXLAN from a low port": over_udp(4789, vxlan, source=1010),
    "VXLAN on Linux's port": over_udp(8472, vxlan),
    "VXLAN-GPE": over_udp(4790, by_version("0c000001 00000100", "0c000002 00000100")),
    "VXLAN in GRE": over_ip(47, behind("0000", lambda packet: typed(ipv4(17, udp(50000, 4789, vxlan(packet)))))),
    "Geneve": over_udp(6081, behind("0200 6558 00000100 01080101 00000000", ethernet)),
    "GTP-U": over_udp(2152, gtp(0x30)),
    "GTP-U, extension": over_udp(2152, gtp(0x34, "00000085 01000900")),
    "L2TP": over_udp(1701, behind("0a02 0001 0001 00000000 0002 0000 ff03", ppp)),
    "TZSP": over_udp(37008, behind("01000001 00 0a0105 01", ethernet)),
    "MPLS in UDP": over_udp(6635, behind("00011140")),
    "GRE in UDP": over_udp(4754, behind("0000", typed)),
}
ENCAPSULATIONS = LINKS | TUNNELS
