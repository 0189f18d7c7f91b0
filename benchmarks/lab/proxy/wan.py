"""The wide-area link: two tun devices, joined by a little loss and a delay of 3 to 60 ms each way per origin."""

import asyncio
import fcntl
import os
import random
import struct
from collections import defaultdict

from benchmarks.lab.processes import run
from benchmarks.lab.proxy.addresses import ORIGINS, PROXY

LOSS = 0.002
READY = "the link is up"
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000  # linux/if_tun.h
SOURCE, DESTINATION = slice(12, 16), slice(16, 20)  # In an IPv4 header; RFC 791, section 3.1.


def _tun(name: str) -> int:
    device = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN | IFF_NO_PI))
    return device


async def wan(seed: int, far_namespace: str) -> None:
    """Runs on the proxy's host, and hands one end of the link to the origins' namespace."""
    near, far = _tun("wan0"), _tun("wan1")
    run("ip", "link", "set", "wan1", "netns", far_namespace)
    run("ip", "link", "set", "wan0", "up")
    run("ip", "route", "add", ORIGINS, "dev", "wan0", "src", PROXY)
    run("ip", "-n", far_namespace, "link", "set", "wan1", "up")
    run("ip", "-n", far_namespace, "route", "add", PROXY, "dev", "wan1")
    run("ip", "-n", far_namespace, "route", "add", "local", ORIGINS, "dev", "lo")
    loop, rng = asyncio.get_running_loop(), random.Random(f"{seed}/wan")
    delays: dict[bytes, float] = defaultdict(lambda: 0.003 * 20 ** rng.random())

    def relay(source: int, sink: int, origin: slice) -> None:
        packet = os.read(source, 65536)
        if rng.random() > LOSS:
            loop.call_later(delays[packet[origin]], os.write, sink, packet)

    loop.add_reader(near, relay, near, far, DESTINATION)
    loop.add_reader(far, relay, far, near, SOURCE)
    print(READY, flush=True)
    await asyncio.Future()
