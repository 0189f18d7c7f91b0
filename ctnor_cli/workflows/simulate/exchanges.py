"""Made-up calls as Ethernet frames: one TCP connection each, with true sequence numbers and checksums."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.int64]

FIN, SYN, RST, PSH, ACK = 0x01, 0x02, 0x04, 0x08, 0x10  # RFC 9293, section 3.1
STEP = 50_000  # Nanoseconds from one segment to its answer.
_ETHERNET, _IP, _TCP = 14, 20, 20
_PROTOCOL_TCP = 6
_FIRST_PORT, _PORTS = 32768, 28232  # Linux's ephemeral range.
_FRAMES_AT_ONCE = 1 << 16
_HEADERS = np.dtype(
    [
        *[("dst_vendor", ">u2"), ("dst_mac", ">u4"), ("src_vendor", ">u2"), ("src_mac", ">u4"), ("type", ">u2")],
        *[("v_hl_tos", ">u2"), ("len", ">u2"), ("id", ">u2"), ("frag", ">u2"), ("ttl", "u1"), ("proto", "u1")],
        *[("ip_sum", ">u2"), ("src", ">u4"), ("dst", ">u4")],
        *[("sport", ">u2"), ("dport", ">u2"), ("seq", ">u4"), ("ack", ">u4"), ("off", "u1"), ("flags", "u1")],
        *[("win", ">u2"), ("tcp_sum", ">u2"), ("urp", ">u2")],
    ]
)
_CONSTANTS = {
    **{"dst_vendor": 0x0200, "src_vendor": 0x0200, "type": 0x0800},  # Locally administered MACs; IPv4.
    **{"v_hl_tos": 0x4500, "frag": 0x4000, "ttl": 64, "proto": _PROTOCOL_TCP, "off": 0x50, "win": 64240},
}


@dataclass(frozen=True)
class Exchanges:
    """One row per call: times in nanoseconds, IPv4 addresses as numbers, and the server's port."""

    start: Column
    end: Column
    client: Column
    server: Column
    port: Column


@dataclass(frozen=True)
class Segment:
    """A segment of every connection, sent `steps` after the call's start, or after its end."""

    from_client: bool
    flags: int
    steps: int
    after_end: bool = False
    payload: bytes = b""


HTTP = (
    Segment(True, SYN, 0),
    Segment(False, SYN | ACK, 1),
    Segment(True, PSH | ACK, 2, payload=b"GET / HTTP/1.1\r\nHost: example.com\r\n\r\n"),
    Segment(False, PSH | ACK, 0, after_end=True, payload=b"HTTP/1.1 204 No Content\r\n\r\n"),
    Segment(True, FIN | ACK, 1, after_end=True),
    Segment(False, FIN | ACK, 2, after_end=True),
    Segment(True, ACK, 3, after_end=True),
)


def frames(calls: Exchanges, script: Sequence[Segment] = HTTP) -> Iterator[tuple[int, bytes]]:
    """Every call's segments with their times, in order of time. A call must last at least three STEPs."""
    times = np.concatenate([(calls.end if s.after_end else calls.start) + s.steps * STEP for s in script])
    order, client_ports, size = np.argsort(times, kind="stable"), _client_ports(calls), _HEADERS.itemsize
    for first in range(0, len(order), _FRAMES_AT_ONCE):
        chosen = order[first : first + _FRAMES_AT_ONCE]
        segment, call = np.divmod(chosen, len(calls.start))
        headers = _headers(calls, client_ports, call, script, segment).tobytes()
        for row, (time, index) in enumerate(zip(times[chosen].tolist(), segment.tolist(), strict=True)):
            yield time, headers[row * size : (row + 1) * size] + script[index].payload


def _client_ports(calls: Exchanges) -> Column:
    """Each client takes its ports in turn, so that it reuses one as late as possible."""
    turn = np.empty_like(calls.start)
    turn[np.lexsort((calls.start, calls.client))] = np.arange(len(turn))
    return _FIRST_PORT + turn % _PORTS


def _progress(script: Sequence[Segment]) -> Column:
    """For each segment, how many sequence numbers its sender and its receiver have used before it."""
    used, rows = {True: 0, False: 0}, []
    for segment in script:
        rows.append((used[segment.from_client], used[not segment.from_client]))
        used[segment.from_client] += len(segment.payload) + bool(segment.flags & (SYN | FIN))
    return np.array(rows)


def _headers(
    calls: Exchanges, client_ports: Column, call: Column, script: Sequence[Segment], segment: Column
) -> NDArray[np.void]:
    forward = np.array([s.from_client for s in script])[segment]
    flags = np.array([s.flags for s in script])[segment]
    tcp_length = np.array([_TCP + len(s.payload) for s in script])[segment]
    payload_sum = np.array([sum(s.payload[::2]) * 256 + sum(s.payload[1::2]) for s in script])[segment]
    sent, received = _progress(script)[segment].T
    first_number = calls.start[call] // 4000  # The clock of RFC 9293, section 3.4.1.

    headers = np.zeros(len(call), _HEADERS)
    for name, value in _CONSTANTS.items():
        headers[name] = value
    headers["src"] = headers["src_mac"] = np.where(forward, calls.client[call], calls.server[call])
    headers["dst"] = headers["dst_mac"] = np.where(forward, calls.server[call], calls.client[call])
    headers["sport"] = np.where(forward, client_ports[call], calls.port[call])
    headers["dport"] = np.where(forward, calls.port[call], client_ports[call])
    headers["len"], headers["id"], headers["flags"] = _IP + tcp_length, segment, flags
    headers["seq"] = (first_number + sent) % 2**32
    headers["ack"] = np.where(flags & ACK, (first_number + received) % 2**32, 0)

    words, ip, tcp = headers.view(">u2").reshape(len(call), -1), _ETHERNET // 2, (_ETHERNET + _IP) // 2
    addresses_and_tcp = words[:, tcp - 4 :].sum(axis=1, dtype=np.int64)
    headers["tcp_sum"] = _checksum(addresses_and_tcp + _PROTOCOL_TCP + tcp_length + payload_sum)
    headers["ip_sum"] = _checksum(words[:, ip:tcp].sum(axis=1, dtype=np.int64))
    return headers


def _checksum(sum_of_words: Column) -> Column:
    """RFC 1071: adding the carries back in is arithmetic modulo 0xFFFF."""
    return -sum_of_words % 0xFFFF
