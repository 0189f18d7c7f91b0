"""Starting the backends: real stores, and simple HTTP servers and UDP sinks."""

import asyncio
import random
import shutil
from pathlib import Path

from aiohttp import web

from benchmarks.lab.needs import find
from benchmarks.lab.network import Lab
from benchmarks.lab.serving import listen
from benchmarks.lab.shop.addresses import BACKENDS, split
from benchmarks.lab.stores import start_memcached, start_redis, udp_sink

AS_POSTGRES = ("setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups")


async def http_backend(seed: int, address: str, port: int) -> None:
    rng = random.Random(f"{seed}/{address}")

    async def serve(_: web.BaseRequest) -> web.Response:
        await asyncio.sleep(rng.lognormvariate(-4.5, 0.8))
        return web.Response(body=b"x" * int(rng.lognormvariate(6.5, 1)))

    await listen(address, port, serve)
    await asyncio.Future()


def _start_postgres(lab: Lab, host: str, address: str) -> None:
    programs, data = Path(str(find("postgres"))).parent, lab.work / host
    data.mkdir()
    shutil.chown(data, "postgres")
    lab.run(host, *AS_POSTGRES, programs / "initdb", "--auth=trust", "--no-sync", data)
    (data / "pg_hba.conf").write_text("host all all 10.77.0.0/16 trust\n")
    options = "-D", data, "-h", address, "-k", data, "-c", "lc_messages=C"
    server = lab.start(host, *AS_POSTGRES, programs / "postgres", *options, name="postgres")
    lab.wait_until(lambda: "ready to accept connections" in server.output, host)  # It listens before it is ready.


def start_backends(lab: Lab, seed: int) -> None:
    for target, (host, kind) in BACKENDS.items():
        address, port = split(target)
        lab.add_host(host, address)
        if kind == "redis":
            start_redis(lab, host, address)
        elif kind == "memcached":
            start_memcached(lab, host, address)
        elif kind == "postgres":
            _start_postgres(lab, host, address)
        elif kind == "udp":
            lab.act(host, udp_sink, address, port)
        else:
            lab.act(host, http_backend, seed, address, port)
    for target, backend in BACKENDS.items():
        lab.wait_for_port(backend.name, split(target)[1])
