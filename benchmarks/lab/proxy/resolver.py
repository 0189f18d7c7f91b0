"""A DNS server for the origins' names. Half of its answers are at once, as if cached; the others take about 25 ms."""

import asyncio
import random
import socket
from typing import Any

import dpkt

from benchmarks.lab.proxy.addresses import RESOLVER, origin_address

RECURSIVE_ANSWER = 0x8180  # QR, RD and RA; RFC 1035, section 4.1.1.
TTL_SECONDS = 90


def answer(query: bytes) -> bytes:
    message = dpkt.dns.DNS(query)
    question = message.qd[0]
    message.op, message.ar = RECURSIVE_ANSWER, []
    number = question.name.split(".")[0][1:]
    if question.type == dpkt.dns.DNS_A and number.isdigit():
        address = socket.inet_aton(origin_address(int(number)))
        message.an = [dpkt.dns.DNS.RR(name=question.name, type=dpkt.dns.DNS_A, ttl=TTL_SECONDS, ip=address)]
    return bytes(message)


async def resolver(seed: int) -> None:
    loop, rng = asyncio.get_running_loop(), random.Random(f"{seed}/resolver")

    class Protocol(asyncio.DatagramProtocol):
        def datagram_received(self, data: bytes, peer: Any) -> None:
            delay = 0 if rng.random() < 0.5 else rng.lognormvariate(-3.7, 0.8)
            loop.call_later(delay, transport.sendto, answer(data), peer)

    transport, _ = await loop.create_datagram_endpoint(Protocol, local_addr=(RESOLVER, 53))
    await asyncio.Future()
