"""An application host's clients for every kind of target, and its log of the calls made."""

import random
import socket
import time
from typing import Any, TextIO

import aiohttp
import aiomcache
import asyncpg
import redis.asyncio

from benchmarks.lab.shop.addresses import BACKENDS, split


class Caller:
    def __init__(self, log: TextIO, rng: random.Random) -> None:
        self._log, self._rng = log, rng
        self._http = aiohttp.ClientSession()
        self._udp = socket.socket(type=socket.SOCK_DGRAM)
        self._stores: dict[str, Any] = {}

    async def connect(self) -> None:
        for target, backend in BACKENDS.items():
            address, port = split(target)
            if backend.kind == "redis":
                self._stores[target] = redis.asyncio.Redis(host=address, port=port)
            elif backend.kind == "memcached":
                self._stores[target] = aiomcache.Client(address, port, pool_size=4)
            elif backend.kind == "postgres":
                self._stores[target] = await asyncpg.create_pool(
                    host=address, port=port, user="postgres", min_size=2, max_size=10, ssl=False
                )

    async def call(self, cause: str, target: str, period: str) -> None:
        """The period travels in the URL, so that the next service takes that period's steps."""
        print(time.time(), cause, target, file=self._log)
        kind = BACKENDS[target].kind if target in BACKENDS else "http"
        if kind in ("redis", "memcached"):
            await self._stores[target].get(b"key%d" % self._rng.randrange(999))
        elif kind == "postgres":
            await self._stores[target].fetch("select pg_sleep($1)", self._rng.lognormvariate(-5.8, 1))
        elif kind == "udp":
            self._udp.sendto(b"x" * 60, split(target))
        else:
            headers = {"Connection": "close"} if kind == "http-close" else {}
            async with self._http.get(f"http://{target}/{period}", headers=headers) as reply:
                await reply.read()
                reply.raise_for_status()
