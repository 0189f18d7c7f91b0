"""Visitors. They come in waves, and most go on to the same next page: both make unrelated services look related."""

import asyncio
import math
import random
import time
from collections.abc import Iterator

import aiohttp

from benchmarks.lab.shop.addresses import EDGE, ROUTES, USERS
from benchmarks.lab.shop.plan import LOAD

FAILED = "request failed"


def _arrivals(rng: random.Random, seconds: float, rate: float) -> Iterator[float]:
    now = 0.0
    while True:
        wave = (1 + 0.6 * math.sin(now / 11)) * (2.5 if now % 23 < 3 else 0.8)
        now += rng.expovariate(rate * wave)
        if now >= seconds:
            return
        yield now


async def users(seed: int, period: str, seconds: float, rate: float) -> None:
    ports, layout, rng = list(ROUTES), random.Random(f"{seed}/pages"), random.Random(f"{seed}/{period}")
    popularity = [layout.lognormvariate(0, 0.9) for _ in ports]
    following = {port: layout.choice([near for near in ports if 0 < abs(near - port) < 4]) for port in ports}
    sessions = [
        aiohttp.ClientSession(connector=aiohttp.TCPConnector(local_addr=(address, 0), keepalive_timeout=60))
        for address in USERS
    ]

    async def visit() -> None:
        session, port = rng.choice(sessions), rng.choices(ports, popularity)[0]
        while True:
            try:
                async with session.get(f"http://{EDGE}:{port}/{period}") as reply:
                    await reply.read()
                    reply.raise_for_status()
            except (aiohttp.ClientError, asyncio.TimeoutError):
                print(FAILED)
            if rng.random() > 0.55:
                return
            port = following[port]
            await asyncio.sleep(rng.lognormvariate(-4, 0.8))

    start, visits = time.monotonic(), []
    for arrival in _arrivals(rng, seconds, rate * LOAD[period]):
        # Sleeping until a time, not for a gap, keeps late wake-ups from lowering the rate.
        await asyncio.sleep(start + arrival - time.monotonic())
        visits.append(asyncio.create_task(visit()))
    await asyncio.gather(*visits)
    for session in sessions:
        await session.close()
