from itertools import permutations

import pytest

from tests.support.captures import MACS, START, ethertype, ipv4, ipv6, pcap, read, tcp

WIFI = b"\x08\x01\0\0" + MACS + MACS[:6] + b"\0\0\xaa\xaa\x03\0\0\0"
HEADERS = {
    1: lambda packet: MACS + ethertype(packet),
    113: lambda packet: b"\0\4\0\1\0\6" + MACS[:8] + ethertype(packet),
    276: lambda packet: ethertype(packet) + b"\0\0\0\0\0\2\0\1\4\6" + MACS[:8],
    101: lambda packet: b"",
    0: lambda packet: b"\2\0\0\0",
    105: lambda packet: WIFI + ethertype(packet),
    127: lambda packet: b"\0\0\x08\0\0\0\0\0" + WIFI + ethertype(packet),
}


def frames(link, ip=ipv4):
    packets = [ip(6, tcp(payload=b"x" * 40 * number, sequence=number)) for number in range(10)]
    return [(START + 1000 * number, HEADERS[link](packet) + packet) for number, packet in enumerate(packets)]


@pytest.mark.parametrize("ip", [ipv4, ipv6])
@pytest.mark.parametrize(("real", "stated"), list(permutations(HEADERS, 2)))
def test_frames_are_read_as_what_they_are(real, stated, ip):
    right, right_tally = read(pcap(frames(real, ip), real, snap=128))
    rows, tally = read(pcap(frames(real, ip), stated, snap=128))
    assert rows == right and len(rows) == 10 and tally.link_types == right_tally.link_types
    assert right_tally.warnings == [] and f"but are {next(iter(tally.link_types))}," in tally.warnings[0]


def test_frames_without_ip_keep_their_label():
    _, tally = read(pcap([(START, MACS + b"\x08\x06" + bytes(46))] * 10))
    assert (tally.link_types, tally.warnings) == ({"Ethernet": 10}, [])
