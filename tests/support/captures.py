"""Packets and capture files built byte by byte, and reading them back."""

import bz2
import dataclasses
import gzip
import io
import ipaddress
import lzma
import struct
from collections import namedtuple

import lz4.frame
import zstandard

from ctnor_cli.capture.packets import Packets, Tally
from ctnor_cli.capture.reader import read_packets
from ctnor_cli.capture.source import Source, open_source

SECOND = 10**9
START = 1_700_000_000 * SECOND
MACS = bytes.fromhex("021122334401021122334402")
Row = namedtuple("Row", [field.name for field in dataclasses.fields(Packets)][:-3])  # without the payload bytes

COMPRESSIONS = {
    "gzip": lambda data: gzip.compress(data, 1, mtime=0),
    "zstd": zstandard.ZstdCompressor(write_checksum=True).compress,
    "lz4": lambda data: lz4.frame.compress(data, content_checksum=True),
    "xz": lambda data: lzma.compress(data, preset=0),
    "bzip2": lambda data: bz2.compress(data, 1),
}


def tcp(source=40000, destination=80, payload=b"hello", flags=0x18, sequence=1000, options=b""):
    offset = (5 + len(options) // 4) << 4
    return struct.pack(">HHIIBBHI", source, destination, sequence, 2000, offset, flags, 512, 0) + options + payload


def udp(source=40000, destination=9999, payload=b"hello"):
    return struct.pack(">4H", source, destination, 8 + len(payload), 0) + payload


def ipv4(protocol, payload, source="10.0.0.1", destination="10.0.0.2", fragment=0, length=None, options=b""):
    size = 20 + len(options)
    length = size + len(payload) if length is None else length
    addresses = ipaddress.ip_address(source).packed + ipaddress.ip_address(destination).packed
    fields = struct.pack(">BxHHHBBH", 0x40 | size // 4, length, 7, fragment, 64, protocol, 0)
    return fields + addresses + options + payload


def ipv6(protocol, payload, source="2001:db8::1", destination="fd00::2", length=None):
    addresses = ipaddress.ip_address(source).packed + ipaddress.ip_address(destination).packed
    return struct.pack(">IHBB", 6 << 28, len(payload) if length is None else length, protocol, 64) + addresses + payload


def ethertype(packet):
    return b"\x86\xdd" if packet[0] >> 4 == 6 else b"\x08\x00"


def ethernet(packet):
    return MACS + ethertype(packet) + packet


def some_frames(count=5):
    """Timed Ethernet frames of different sizes, at whole microseconds."""
    return [(START + i * 1_001_000, ethernet(ipv4(6, tcp(payload=b"x" * (i % 7), sequence=i)))) for i in range(count)]


def pcap(frames, link=1, order="<", magic=0xA1B2C3D4, snap=262144, minor=4):
    tick, extra = 1 if magic == 0xA1B23C4D else 1000, bytes(8 if magic == 0xA1B2CD34 else 0)
    parts = [struct.pack(order + "IHHIIII", magic, 2, minor, 0, 0, snap, link)]
    for time, frame in frames:
        sizes = [min(len(frame), snap), len(frame)][:: 1 if minor >= 3 else -1]
        parts += [struct.pack(order + "4I", time // SECOND, time % SECOND // tick, *sizes), extra, frame[:snap]]
    return b"".join(parts)


def padded(data):
    return data + bytes(-len(data) % 4)


def block(kind, body, order="<"):
    size = struct.pack(order + "I", 12 + len(padded(body)))
    return struct.pack(order + "I", kind) + size + padded(body) + size


def option(code, value, order="<"):
    return struct.pack(order + "HH", code, len(value)) + padded(value)


def section(order="<", major=1):
    return block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, major, 0, -1), order)


def interface(link=1, order="<", resolution=None, offset=None, snap=0):
    options = option(2, b"eth0", order)
    options += b"" if resolution is None else option(9, bytes([resolution]), order)
    options += b"" if offset is None else option(14, struct.pack(order + "q", offset), order)
    return block(1, struct.pack(order + "HxxI", link, snap) + options + bytes(4), order)


def packet_block(stamp, frame, number=0, order="<", obsolete=False, options=b""):
    first = struct.pack(order + "HH", number, 9) if obsolete else struct.pack(order + "I", number)
    fields = struct.pack(order + "4I", stamp >> 32, stamp & 0xFFFFFFFF, len(frame), len(frame))
    return block(2 if obsolete else 6, first + fields + padded(frame) + options, order)


def pcapng(frames, link=1, order="<", obsolete=False):
    blocks = (packet_block(time, frame, 0, order, obsolete) for time, frame in frames)
    return section(order) + interface(link, order, resolution=9) + b"".join(blocks)


def _busy_pcapng(frames):
    """Two sections in different byte orders, each with an idle interface and two clocks, among unknown blocks."""
    parts, base = [], frames[0][0] // SECOND - 100
    for order, half in (("<", frames[: len(frames) // 2]), (">", frames[len(frames) // 2 :])):
        parts += [section(order), interface(147, order), interface(1, order, 9), interface(1, order, 12, base)]
        for i, (time, frame) in enumerate(half):
            stamp = (time - base * SECOND) * 1000 if i % 2 else time
            parts.append(packet_block(stamp, frame, 1 + i % 2, order, options=option(1, b"caf\xe9", order) + bytes(4)))
            if i % 3 == 0:
                parts.append(block(0x80000001, b"local", order))
    return b"".join(parts)


# Each turns timed Ethernet frames into a file.
CONTAINERS = {
    "pcap": pcap,
    "pcap, big-endian": lambda frames: pcap(frames, order=">"),
    "pcap, nanoseconds": lambda frames: pcap(frames, magic=0xA1B23C4D),
    "pcap, big-endian nanoseconds": lambda frames: pcap(frames, order=">", magic=0xA1B23C4D),
    "pcap, modified": lambda frames: pcap(frames, magic=0xA1B2CD34),
    "pcap, version 2.2": lambda frames: pcap(frames, minor=2, snap=54),
    "pcap, FCS": lambda frames: pcap([(time, frame + b"FCS!") for time, frame in frames], link=0x24000001),
    "pcapng": pcapng,
    "pcapng, big-endian": lambda frames: pcapng(frames, order=">"),
    "pcapng, obsolete blocks": lambda frames: pcapng(frames, obsolete=True),
    "pcapng, big-endian obsolete blocks": lambda frames: pcapng(frames, order=">", obsolete=True),
    "pcapng, sections and clocks": _busy_pcapng,
    "files joined by cat": lambda frames: (
        pcap(frames[:1]) + pcap(frames[1:2], order=">") + pcapng(frames[2:3]) + pcap([]) + pcap(frames[3:])
    ),
}


def read(capture, **options):
    """The packets and the tally of a path, or of uncompressed bytes. Checks that every frame is accounted for."""
    tally = Tally()
    if isinstance(capture, bytes):
        batches = list(read_packets(Source("test.pcap", io.BytesIO(capture).readinto), tally, **options))
    else:
        with open_source(capture) as source:
            batches = list(read_packets(source, tally, **options))
    columns = ([getattr(batch, name).tolist() for name in Row._fields] for batch in batches)
    rows = [Row(*row) for batch in columns for row in zip(*batch, strict=True)]
    assert len(rows) + tally.skipped.total() == tally.frames == tally.link_types.total()
    return rows, tally


def read_frame(frame, link=1, snap=262144, **options):
    return read(pcap([(START, frame)], link, snap=snap), **options)


def address(high, low):
    found = ipaddress.IPv6Address(high << 64 | low)
    return str(found.ipv4_mapped or found)
