"""Exports of other tools that people try as a trace, known by how they begin."""

import re

_FLOWS = "flow records sum up many calls, and their times are too coarse; capture packets with tcpdump"
_ORIGINAL = "give ctnor the capture itself"
_IPV4 = r"\d+\.\d+\.\d+\.\d+"
_EXPORTS = {
    r'"event_type"\s*:\s*"(flow|netflow|alert|dns|http|tls|stats|fileinfo|anomaly|ssh|quic)"': (
        "Suricata's EVE log",
        "turn on its pcap-log, or capture packets with tcpdump",
    ),
    r'"_index"\s*:\s*"packets-|"layers"\s*:\s*\{\s*"frame': ("tshark's JSON", _ORIGINAL),
    rf"\b(frame\.(time|number|len)|_ws\.col\.)|\bip\.src\W+ip\.dst\b|\A\d+\.\d{{9}}[\t,]{_IPV4}[\t,]": (
        "a list of tshark fields",
        _ORIGINAL,
    ),
    r"\A\W*No\.\W+Time\W+Source\W+Destination|<pdml ": ("an export from Wireshark", _ORIGINAL),
    r"\A[\d:.]+ (\S+ +(In|Out) +)?IP6? \S+ > \S+: ": ("tcpdump's text", "save the packets with `tcpdump -w FILE`"),
    r"\bsrcaddr\W+dstaddr\b.*\b(action|log.status)\b|\baccount.id\W+interface.id\b|(?m:^\d \S+ eni-[0-9a-f]+ )": (
        "an AWS VPC flow log",
        _FLOWS,
    ),
    r"vpc_flows|\"src_vpc\"|\"reporter\"\s*:\s*\"(SRC|DEST)\"": ("a Google Cloud VPC flow log", _FLOWS),
    r"flowTuples|FlowLogFlowEvent|NetworkSecurityGroupFlowEvent": ("an Azure flow log", _FLOWS),
    r"\A\x0c\xa5[\x01\x02]\0|\A\xa5\x0c\0[\x01\x02]": ("a NetFlow file of nfdump", _FLOWS),
    r"\bts,te,td,sa,da\b|Date (first seen|flow start)|firstSeen,|\"src[46]_addr\"": ("nfdump's NetFlow export", _FLOWS),
    r"\A\0\x0a(?s:.{14})\0[\x02\x03]|\A\0\x05\0[\x01-\x1e](?s:.{4})[\x40-\x7f]|\A\0\x09\0(?s:.{5})[\x40-\x7f]": (
        "NetFlow or IPFIX",
        _FLOWS,
    ),
    r"(?i:sourceIPv[46]Address|IPV[46]_SRC_ADDR|\bnetflow|\bipfix\b|\bsIP *\| *dIP\b|time_?flow_?start)": (
        "a NetFlow or IPFIX export",
        _FLOWS,
    ),
}
HEAD_SIZE = 4096


def foreign_export(head: bytes) -> str | None:
    """What a file is and what to do, if it begins as one of these does. Ask only once it has proved to be no table.

    >>> foreign_export(b"frame.time_epoch,ip.src,ip.dst")
    'is a list of tshark fields; give ctnor the capture itself'
    """
    text = head.decode("latin-1")
    return next((f"is {name}; {cure}" for sign, (name, cure) in _EXPORTS.items() if re.search(sign, text)), None)
