"""Runs every compiled loop once. Give it the folder that holds the package, and that of the samples."""

import io
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import dpkt
import zstandard

# RFC 9113. The block of this HEADERS frame is one byte, and it ends stream 1.
PREFACE, SETTINGS, HEADERS = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", b"\0\0\0\4\0\0\0\0\0", b"\0\0\1\1\5\0\0\0\1"


def _segment(client: bool, sequence: int, acknowledgment: int, payload: bytes) -> bytes:
    ends = [(b"\x7f\0\0\1", 40000), (b"\x7f\0\0\2", 50051)][:: 1 if client else -1]
    (source, sport), (destination, dport) = ends
    tcp = dpkt.tcp.TCP(sport=sport, dport=dport, seq=sequence, ack=acknowledgment, flags=dpkt.tcp.TH_ACK, data=payload)
    return bytes(dpkt.ethernet.Ethernet(data=dpkt.ip.IP(src=source, dst=destination, p=dpkt.ip.IP_PROTO_TCP, data=tcp)))


def _what_samples_lack(sample: Path) -> Iterator[tuple[bytes, float]]:
    """Frames and their times: the start of an Ethernet sample with translated ports, a VLAN tag, and plain HTTP/2."""
    with zstandard.open(sample) as file:
        frames = list(dpkt.pcap.Reader(io.BytesIO(file.read())))[:3000]
    for time, frame in frames:
        yield frame, time
        if frame[12:14] == b"\x08\x00" and frame[23] == dpkt.ip.IP_PROTO_TCP:
            yield frame[:34] + bytes([frame[34] ^ 1, frame[35], frame[36] ^ 1]) + frame[37:], time + 1e-5
    yield frame[:12] + b"\x81\x00\x00\x01" + frame[12:], time
    request, reply = PREFACE + SETTINGS + HEADERS + b"\x84", SETTINGS + HEADERS + b"\x88"
    yield _segment(True, 1, 1, request), time + 0.001
    yield _segment(False, 1, 1 + len(request), reply), time + 0.002


def warm_up(samples: Path) -> int:
    from ctnor_cli.cli.main import run

    with tempfile.TemporaryDirectory() as folder:
        wiki, other = samples / "wiki-before.pcap.zst", Path(folder, "other.pcapng")
        with open(other, "wb") as file:
            writer = dpkt.pcapng.Writer(file, snaplen=65535)
            for frame, time in _what_samples_lack(wiki):
                writer.writepkt(frame, time)
        commands = [
            ("deps", wiki, "--by", "endpoint"),
            ("deps", samples / "proxy.pcap.zst"),
            ("deps", samples / "shop-before.pcap.zst"),
            ("traces", wiki),
            ("channels", other),
        ]
        return max(run([*map(str, command), "-q", "-o", os.devnull]) for command in commands)


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    sys.exit(warm_up(Path(sys.argv[2])))
