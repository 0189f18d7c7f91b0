"""The HTTP server that origins, backends and services share."""

from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web

Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]


async def listen(address: str, port: int, handler: Handler, **options: Any) -> None:
    runner = web.ServerRunner(web.Server(handler, **options))
    await runner.setup()
    await web.TCPSite(runner, address, port).start()
