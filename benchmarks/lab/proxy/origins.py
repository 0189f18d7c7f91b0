"""One web server that plays every origin. Pages cannot be cached; half of the objects can."""

import asyncio
import random

from aiohttp import web

from benchmarks.lab.serving import listen


async def origins(seed: int) -> None:
    rng = random.Random(f"{seed}/origins")

    async def serve(request: web.BaseRequest) -> web.Response:
        resource = random.Random(request.host + request.path)
        await asyncio.sleep(rng.lognormvariate(-4.6, 1))
        cache = "max-age=600" if "obj" in request.path and resource.random() < 0.5 else "no-store"
        size = int(min(resource.lognormvariate(7.2, 1.1), 60_000))
        return web.Response(body=b"x" * size, headers={"Cache-Control": cache})

    await listen("0.0.0.0", 80, serve, keepalive_timeout=15)
    await asyncio.Future()
