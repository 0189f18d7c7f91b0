"""The stores that several scenarios run."""

import asyncio

from benchmarks.lab.network import Lab


def start_redis(lab: Lab, host: str, address: str) -> None:
    lab.start(host, "redis-server", "--bind", address, "--protected-mode", "no", "--save", "")


def start_memcached(lab: Lab, host: str, address: str) -> None:
    lab.start(host, "memcached", "-u", "nobody", "-l", address)


async def udp_sink(address: str, port: int) -> None:
    await asyncio.get_running_loop().create_datagram_endpoint(asyncio.DatagramProtocol, local_addr=(address, port))
    await asyncio.Future()
