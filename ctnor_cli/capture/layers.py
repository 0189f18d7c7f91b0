"""One number for whatever can come next in a frame. Where decoding stops, that number is the reason.

Numbers below `IP_PROTOCOL` are EtherTypes, `IP_PROTOCOL + n` is IP protocol n, and the rest are ours.
"""

from ctnor_cli.capture.packets import SCTP, TCP, UDP

IPV4, IPV6 = 0x0800, 0x86DD
ETHERNET, PPP, PPPOE, MPLS, MPLS_MULTICAST = 0x6558, 0x880B, 0x8864, 0x8847, 0x8848
ERSPAN_2, ERSPAN_3, WCCP, NSH = 0x88BE, 0x22EB, 0x883E, 0x894F
LLC = 0x0004  # Linux's number for it. Every EtherType up to MAX_LENGTH is an 802.3 length, with LLC behind it.
MAX_LENGTH = 1500

IP_PROTOCOL = 0x10000
TCP_HEADER, UDP_HEADER, SCTP_HEADER = IP_PROTOCOL + TCP, IP_PROTOCOL + UDP, IP_PROTOCOL + SCTP
HOP_BY_HOP, ROUTING, FRAGMENT, AUTHENTICATION, DESTINATION_OPTIONS, SHIM6 = (
    IP_PROTOCOL + number for number in (0, 43, 44, 51, 60, 140)
)
IP_IN_IP, IPV6_IN_IP, GRE, ETHER_IP, MPLS_IN_IP, ETHERNET_IN_IP = (
    IP_PROTOCOL + number for number in (4, 41, 47, 97, 137, 143)
)

(
    COOKED,
    COOKED_2,
    LOOPBACK,
    CISCO_HDLC,
    # Only reasons to stop follow.
    NOT_IP,
    PPP_CONTROL,
    WIFI_CONTROL,
    WIFI_ENCRYPTED,
    WIFI_AGGREGATE,
    UNKNOWN_LINK,
    LATER_FRAGMENT,
    SNAPPED,
    MALFORMED,
    TOO_DEEP,
    UNTIMED,
    MISTIMED,
    RARE,
    LAYERS,
) = range(IP_PROTOCOL + 256, IP_PROTOCOL + 256 + 18)

MAX_TUNNELS = 8  # IP headers inside the first
MAX_HEADERS = 64  # of all kinds, in one frame

_ETHERTYPES = {
    0x0806: "ARP",
    0x0842: "Wake-on-LAN",
    0x8035: "RARP",
    0x809B: "AppleTalk",
    0x8137: "IPX",
    0x8808: "Ethernet flow control",
    0x8809: "LACP",
    0x8863: "PPPoE discovery",
    0x888E: "802.1X",
    0x88CC: "LLDP",
    0x88E5: "MACsec",
    0x88F7: "PTP",
    0x8906: "FCoE",
    0x9000: "Ethernet loop test",
}
_PROTOCOLS = {1: "ICMP", 2: "IGMP", 50: "IPsec ESP", 58: "ICMPv6", 88: "EIGRP", 89: "OSPF", 103: "PIM", 112: "VRRP"}
_TUNNELS = (IP_IN_IP, IPV6_IN_IP, GRE, ETHER_IP, MPLS_IN_IP, ETHERNET_IN_IP)
_REASONS = {
    **{number: f"not IP ({name})" for number, name in _ETHERTYPES.items()},
    **{IP_PROTOCOL + number: f"no ports ({name})" for number, name in _PROTOCOLS.items()},
    **dict.fromkeys(_TUNNELS, "tunnel that was not opened"),
    NOT_IP: "not IP",
    PPP_CONTROL: "not IP (PPP control, or compressed)",
    WIFI_CONTROL: "not IP (802.11 management or control)",
    WIFI_ENCRYPTED: "encrypted 802.11",
    WIFI_AGGREGATE: "802.11 aggregate of several packets",
    UNKNOWN_LINK: "unknown link type",
    LATER_FRAGMENT: "IP fragment after the first",
    SNAPPED: "headers cut off by the snap length",
    MALFORMED: "malformed headers",
    TOO_DEEP: f"more than {MAX_TUNNELS} tunnels or {MAX_HEADERS} headers",
    UNTIMED: "no timestamp",
    MISTIMED: "timestamp out of range",
}


def reason(layer: int) -> str:
    """Why a frame whose decoding stopped at `layer` was skipped."""
    if layer in _REASONS:
        return _REASONS[layer]
    if layer >= IP_PROTOCOL:
        return f"no ports (IP protocol {layer - IP_PROTOCOL})"
    return f"not IP (EtherType 0x{layer:04x})" if layer > MAX_LENGTH else _REASONS[NOT_IP]
