"""Browsers: each fetches a page, then its objects from the site and its CDNs at once, then thinks."""

import asyncio
import random
import time

import aiohttp

from benchmarks.lab.proxy.addresses import CDNS, PROXY, PROXY_PORT, SITES, client_address

SITE_POPULARITY = [1 / (rank + 2) for rank in range(SITES)]
CDN_POPULARITY = SITE_POPULARITY[:CDNS]
FAILED = "request failed"


def _object_origins(seed: int, site: int) -> list[int]:
    """Where a site keeps its objects; the same for every browser."""
    layout = random.Random(f"{seed}/site/{site}")
    return [site] * 2 + layout.choices(range(SITES, SITES + CDNS), CDN_POPULARITY, k=layout.randrange(4))


async def _get(session: aiohttp.ClientSession, origin: int, path: str, wait: float = 0) -> None:
    await asyncio.sleep(wait)
    try:
        async with session.get(f"http://h{origin}.test/{path}", proxy=f"http://{PROXY}:{PROXY_PORT}") as reply:
            await reply.read()
            reply.raise_for_status()
    except (aiohttp.ClientError, asyncio.TimeoutError):
        print(FAILED)


async def _browse(seed: int, client: int, end: float, think: float) -> None:
    rng = random.Random(f"{seed}/{client}")
    pace = think * rng.lognormvariate(0, 0.8)
    connector = aiohttp.TCPConnector(local_addr=(client_address(client), 0), limit=6, keepalive_timeout=20)
    async with aiohttp.ClientSession(connector=connector, timeout=aiohttp.ClientTimeout(15)) as session:
        site, wait = None, rng.uniform(0, pace)
        while time.monotonic() + wait < end:
            await asyncio.sleep(wait)
            if site is None or rng.random() < 0.55:
                site = rng.choices(range(SITES), SITE_POPULARITY)[0]
            origins = _object_origins(seed, site)
            await _get(session, site, f"page{rng.randrange(99)}")
            objects = [
                _get(session, rng.choice(origins), f"obj{rng.randrange(25)}", rng.lognormvariate(-3.5, 0.9))
                for _ in range(rng.randrange(10))
            ]
            await asyncio.gather(*objects)
            wait = pace * rng.lognormvariate(-0.5, 1)


async def browsers(seed: int, clients: int, seconds: float, think: float) -> None:
    end = time.monotonic() + seconds
    await asyncio.gather(*(_browse(seed, client, end, think) for client in range(clients)))
