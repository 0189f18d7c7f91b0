import shutil
import struct
import subprocess

import dpkt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctnor_cli.capture.layers import MAX_TUNNELS
from tests.support.captures import (
    MACS,
    START,
    address,
    ethernet,
    interface,
    ipv4,
    ipv6,
    packet_block,
    pcap,
    read,
    read_frame,
    section,
    tcp,
    udp,
)
from tests.support.encapsulations import ENCAPSULATIONS, TUNNELS, aggregate, hexa, nflog, over_udp, vxlan, wifi

TCP_4, UDP_6 = ipv4(6, tcp()), ipv6(17, udp())
# Hop-by-hop options, routing, a first fragment, authentication, destination options.
EXTENSIONS = hexa("2b00 010400000000 2c00 000000000000 3300 000100000001 3c01" + "00" * 10 + "0600 010400000000")
ARP = MACS + b"\x08\x06" + bytes(28)


@pytest.mark.parametrize("name", ENCAPSULATIONS)
def test_every_encapsulation_gives_the_inner_packet(name):
    link, wrap = ENCAPSULATIONS[name]
    timed = [(START, TCP_4), (START, UDP_6)]
    rows, tally = read(pcap([(time, wrap(packet)) for time, packet in timed], link))
    assert rows == read(pcap(timed, 101))[0] and len(rows) == 2
    assert (tally.ip_packets, tally.tcp_packets, tally.udp_packets) == (2, 1, 1)


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_finds_the_same_packet_in_every_encapsulation(tmp_path):
    """Shows that the frames above follow the formats, and not just our reading of them."""
    # tshark lacks link type 219, and takes the last four bytes of a FabricPath frame for a checksum.
    names = [name for name in ENCAPSULATIONS if name not in ("bare MPLS", "FabricPath")]
    blocks = [interface(ENCAPSULATIONS[name][0]) for name in names]
    blocks += [packet_block(1, ENCAPSULATIONS[name][1](TCP_4), number) for number, name in enumerate(names)]
    (tmp_path / "all.pcapng").write_bytes(section() + b"".join(blocks))
    fields = ["-Tfields", "-Eoccurrence=l", "-eip.src", "-etcp.srcport", "-etcp.len"]
    command = ["tshark", "-nr", tmp_path / "all.pcapng", "-dudp.port==8472,vxlan", *fields]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert dict(zip(names, lines, strict=True)) == dict.fromkeys(names, "10.0.0.1\t40000\t5")


@pytest.mark.parametrize("name", ENCAPSULATIONS)
def test_any_snap_length_gives_the_whole_packet_or_says_why_not(name):
    link, wrap = ENCAPSULATIONS[name]
    frame = wrap(TCP_4)
    enough, (whole,) = frame.index(TCP_4) + 20 + 14, read_frame(frame, link)[0]
    snapped = b"".join(pcap([(START, frame)], link, snap=snap) for snap in range(1, len(frame)))
    rows, tally = read(snapped)
    assert rows == [whole] * (len(frame) - enough)
    assert tally.skipped == {"headers cut off by the snap length": enough - 1}
    assert "tcpdump -s" in tally.warnings[0]


@pytest.mark.parametrize("name", TUNNELS)
def test_tunnels_can_be_left_shut(name):
    rows, tally = read_frame(TUNNELS[name][1](TCP_4), tunnels=False)
    outer = [(address(row.source_high, row.source_low), row.protocol) for row in rows]
    assert outer == [("192.0.2.1", 17)] or tally.skipped == {"tunnel that was not opened": 1}


@pytest.mark.parametrize("port", [4789, 8472, 4790, 6081, 2152, 1701, 3544, 6635, 4754, 37008])
def test_a_reply_to_a_client_on_a_tunnel_port_is_plain_udp(port):
    replies = [udp(53, port, bytes([first]) + b"\x02\x81\x80" + bytes(40)) for first in range(256)]
    rows, _ = read(pcap([(START, ipv4(17, reply)) for reply in replies], 101))
    assert [row.destination_port for row in rows] == [port] * 256


def test_tunnels_and_tags_have_a_limit():
    packet = TCP_4
    for _ in range(MAX_TUNNELS):
        packet = ipv4(4, packet)
    assert len(read_frame(packet, 101)[0]) == 1
    for frame in (ethernet(ipv4(4, packet)), MACS + hexa("8100 0001") * 100 + ethernet(TCP_4)[12:]):
        assert read_frame(frame)[1].warnings == ["test.pcap: skipped 1 frame with more than 8 tunnels or 64 headers"]


@pytest.mark.parametrize(
    ("link", "frame"),
    [
        (101, ipv4(6, tcp(), length=0)),
        (101, ipv4(6, tcp(), fragment=0x2000)),
        (101, ipv6(6, tcp(), length=0)),
        (101, ipv6(0, hexa("0600 c204 00000021") + tcp(), length=0)),
        (101, ipv6(0, EXTENSIONS + tcp())),
        (101, ipv4(51, hexa("0604") + bytes(22) + tcp())),
        (1, over_udp(3544, bytes)[1](ipv6(6, tcp()))),
        (1, ethernet(ipv4(47, hexa("0000 883e 00000000") + TCP_4))),
        (1, ethernet(ipv4(47, hexa("0000 22eb 20000001 00000000 00000800") + TCP_4))),
        (1, ethernet(ipv6(143, ethernet(TCP_4)))),
        (239, nflog(">")[1](TCP_4)),
        (105, wifi("0841")(TCP_4)),
        (1, MACS + hexa("8847 00011140") + ethernet(TCP_4)),
        (0, hexa("0f000800") + TCP_4),
    ],
)
def test_offload_extension_headers_and_oddities(link, frame):
    assert [(row.destination_port, row.payload) for row in read_frame(frame, link, snap=len(frame) - 3)[0]] == [(80, 5)]


@pytest.mark.parametrize(
    ("link", "frame", "reason", "counts"),
    [
        (1, ARP, "not IP (ARP)", (0, 0, 0)),
        (1, MACS + hexa("1234"), "not IP (EtherType 0x1234)", (0, 0, 0)),
        (1, MACS + hexa("0026 424203") + bytes(40), "not IP", (0, 0, 0)),
        (1, over_udp(4789, lambda _: vxlan(TCP_4)[:8] + ARP)[1](b""), "not IP (ARP)", (1, 0, 1)),
        (9, hexa("ff03 c021 0101"), "not IP (PPP control, or compressed)", (0, 0, 0)),
        (101, ipv4(1, hexa("0303 0000 00000000") + TCP_4), "no ports (ICMP)", (1, 0, 0)),
        (101, ipv4(253, b""), "no ports (IP protocol 253)", (1, 0, 0)),
        (101, ipv4(6, tcp(), fragment=1), "IP fragment after the first", (1, 0, 0)),
        (101, ipv6(44, hexa("0600 0008 00000001") + tcp()), "IP fragment after the first", (1, 0, 0)),
        (101, ipv4(6, tcp(), length=19), "malformed headers", (1, 0, 0)),
        (101, ipv4(6, tcp(), length=39), "malformed headers", (1, 1, 0)),
        (101, ipv4(6, tcp()[:12] + bytes(8)), "malformed headers", (1, 1, 0)),
        (101, ipv4(17, struct.pack(">4H", 1, 2, 7, 0)), "malformed headers", (1, 0, 1)),
        (101, b"\x75" + TCP_4[1:], "malformed headers", (0, 0, 0)),
        (101, TCP_4[:30], "headers cut off by the snap length", (1, 1, 0)),  # by a mirror, not by the capture
        (105, hexa("8000") + bytes(40), "not IP (802.11 management or control)", (0, 0, 0)),
        (105, hexa("d400") + bytes(8), "not IP (802.11 management or control)", (0, 0, 0)),
        (105, hexa("0841") + bytes(80), "encrypted 802.11", (0, 0, 0)),
        (105, aggregate(TCP_4) + bytes(60), "802.11 aggregate of several packets", (0, 0, 0)),
        (127, hexa("0000 0900 02000000 40") + wifi()(TCP_4), "malformed headers", (0, 0, 0)),
        (192, hexa("0000 0000 c0000000"), "malformed headers", (0, 0, 0)),  # PPI that wraps itself
    ],
)
def test_a_skipped_frame_has_a_reason(link, frame, reason, counts):
    _, tally = read_frame(frame, link)
    assert tally.skipped == {reason: 1}
    assert (tally.ip_packets, tally.tcp_packets, tally.udp_packets) == counts


def test_a_first_fragment_stands_for_the_whole_datagram():
    (row,), _ = read_frame(ipv4(17, udp(payload=bytes(3000))[:1480], fragment=0x2000), 101)
    assert row.payload == 3000


def test_the_udp_digest_tells_datagrams_apart_but_not_copies():
    def digest(payload, padding=b""):
        return read_frame(ethernet(ipv4(17, udp(payload=payload))) + padding)[0][0].sequence

    assert digest(b"a") == digest(b"a", b"\xff" * 9) != digest(b"b")


@pytest.mark.parametrize(
    ("chunks", "snap", "flags", "payload"),
    [
        ("01000014" + "00" * 16, 999, 0x02, 0),
        ("02000014" + "00" * 16, 999, 0x12, 0),
        ("03000010" + "00" * 12, 999, 0, 0),
        ("03000010" + "00" * 12 + "00030015" + "00" * 20 + "00030014" + "00" * 16, 999, 0, 9),
        ("03000010" + "00" * 12 + "00030018" + "00" * 20, 40, 0, 8),
    ],
)
def test_sctp_marks_its_handshake_and_data(chunks, snap, flags, payload):
    (row,), tally = read_frame(ipv4(132, struct.pack(">HHII", 5000, 3868, 1, 0) + hexa(chunks)), 101, snap)
    assert (row.destination_port, row.protocol, row.flags, row.payload) == (3868, 132, flags, payload)
    assert tally.sctp_packets == 1


ports, words, payloads = st.integers(0, 1700), st.integers(0, 2**32 - 1), st.binary(max_size=40)
options = st.integers(0, 10).map(lambda count: b"\x01" * 4 * count)
segments = st.builds(tcp, ports, st.integers(0, 65535), payloads, st.integers(0, 255), words, options)
transports = st.tuples(st.just(6), segments) | st.tuples(st.just(17), st.builds(udp, ports, ports, payloads))


@st.composite
def random_frames(draw):
    (protocol, payload), version = draw(transports), draw(st.sampled_from([4, 6]))
    ends = [str(draw(st.ip_addresses(v=version))) for _ in range(2)]
    if version == 4:
        packet = ipv4(protocol, payload, *ends, options=draw(options))
    else:
        for extension in draw(st.lists(st.sampled_from([0, 43, 60]), unique=True)):
            protocol, payload = extension, bytes([protocol]) + hexa("00 0104 00000000") + payload
        packet = ipv6(protocol, payload, *ends)
    return MACS + hexa("8100 0005") * draw(st.integers(0, 2)) + ethernet(packet)[12:] + draw(payloads)


@settings(max_examples=300)
@given(random_frames())
def test_the_decoder_agrees_with_dpkt(frame):
    (row,), _ = read_frame(frame)
    ip = dpkt.ethernet.Ethernet(frame).data
    mapped = b"\xff\xff" if ip.v == 4 else b""
    assert row.source_high << 64 | row.source_low == int.from_bytes(mapped + ip.src, "big")
    assert row.destination_high << 64 | row.destination_low == int.from_bytes(mapped + ip.dst, "big")
    assert (row.protocol, row.identification) == (ip.p, ip.id if ip.v == 4 else 0)
    assert (row.source_port, row.destination_port, row.payload) == (ip.data.sport, ip.data.dport, len(ip.data.data))
    if ip.p == 6:
        assert (row.flags, row.sequence, row.acknowledgment) == (ip.data.flags, ip.data.seq, ip.data.ack)
