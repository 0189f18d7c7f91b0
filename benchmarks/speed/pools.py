"""Calls as Ethernet frames on pooled TCP connections. Checksums are left zero, as they are under offloading."""

import heapq
import random
import struct
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from benchmarks.speed.tiers import STORE_PORT
from ctnor_cli.workflows.simulate.exchanges import ACK, PSH, STEP, SYN

Frames = Iterator[tuple[int, bytes]]

FIRST_CLIENT_PORT = 32768
PATHS = (b"items", b"users", b"orders")
ETHERNET = struct.Struct(">HIHIH")
IP_AND_TCP = struct.Struct(">HHHHBBHII" + "HHIIBBHI")


class End:
    """One end of a connection."""

    def __init__(self, address: int, port: int, sequence: int) -> None:
        self.address, self.port, self.sequence, self.packets = address, port, sequence, 0

    def send(self, to: "End", flags: int, payload: bytes = b"") -> bytes:
        ip = 0x4500, IP_AND_TCP.size + len(payload), self.packets % 2**16, 0x4000, 64, 6, 0, self.address, to.address
        tcp = self.port, to.port, self.sequence, to.sequence if flags & ACK else 0, 0x50, flags, 64240, 0
        self.sequence = (self.sequence + len(payload) + bool(flags & SYN)) % 2**32
        self.packets += 1
        return ETHERNET.pack(0x200, to.address, 0x200, self.address, 0x800) + IP_AND_TCP.pack(*ip, *tcp) + payload


def _messages(port: int, route: int, item: int) -> tuple[bytes, bytes]:
    if port == STORE_PORT:
        return b"*2\r\n$3\r\nGET\r\n$10\r\nitem:%05d\r\n" % item, b"$11\r\nvalue:%05d\r\n" % item
    request = b"GET /%s/%d HTTP/1.1\r\nHost: site.test\r\n\r\n" % (PATHS[route], item)
    return request, b"HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n%05d" % item


def pooled_frames(calls: np.ndarray) -> Frames:
    """A call takes the connection to its server that has been idle longest, or opens one. None is closed."""
    pools: dict[tuple[int, int], list[tuple[int, int, End, End]]] = defaultdict(list)
    numbers = random.Random(0)  # A connection's first sequence numbers are random (RFC 6528).
    opened: Counter[int] = Counter()
    waiting: list[tuple[int, bytes]] = []
    for number, (start, end, client, server, port, route) in enumerate(calls.tolist()):
        while waiting and waiting[0][0] <= start:
            yield heapq.heappop(waiting)
        pool = pools[client, server]
        frames: list[tuple[int, bytes]] = []
        if pool and pool[0][0] < start:
            *_, near, far = heapq.heappop(pool)
        else:
            near = End(client, FIRST_CLIENT_PORT + opened[client], numbers.getrandbits(32))
            far = End(server, port, numbers.getrandbits(32))
            opened[client] += 1
            frames += (start, near.send(far, SYN)), (start + STEP, far.send(near, SYN | ACK))
        request, reply = _messages(port, route, start % 100_000)
        frames.append((start + 2 * STEP, near.send(far, PSH | ACK, request)))
        frames += (end, far.send(near, PSH | ACK, reply)), (end + STEP, near.send(far, ACK))
        for frame in frames:
            heapq.heappush(waiting, frame)
        heapq.heappush(pool, (end + STEP, number, near, far))
    yield from sorted(waiting)
