"""Traces built call by call, so that each call's cause, endpoint and outcome is known."""

from typing import NamedTuple

import numpy as np

from ctnor_cli.trace.arranging import arranged
from ctnor_cli.trace.outcomes import ANSWERED, SERVER_ERROR
from ctnor_cli.trace.trace import OUTPUT, REPLIED, SERVED, Trace
from ctnor_cli.workflows.deps import dependencies
from ctnor_cli.workflows.shared.settings import Settings

SECONDS = 600


class Call(NamedTuple):
    client: str
    server: str
    service: str
    time: float
    takes: float = 0.002
    endpoint: str = ""
    outcome: int = ANSWERED
    port: int = 0
    opens: bool = False
    seen: int = OUTPUT | SERVED | REPLIED


def trace_of(calls, **fields):
    column = dict(zip(Call._fields, map(np.array, zip(*calls, strict=True)), strict=True))
    addresses, ends = np.unique(np.append(column["client"], column["server"]), return_inverse=True)
    services, service = np.unique(column["service"], return_inverse=True)
    endpoints, endpoint = np.unique(np.append("", column["endpoint"]), return_inverse=True)
    time, end = ((1e9 * seconds).astype(np.int64) for seconds in (column["time"], column["time"] + column["takes"]))
    return arranged(
        Trace(
            *(tuple(addresses.tolist()), tuple(services.tolist())),
            *(np.column_stack([*ends.reshape(2, -1), service]), np.arange(len(calls) + 1)),
            *(time, end, column["seen"].astype(np.uint8)),
            *((np.array([[0, (SECONDS + 1) * 10**9]]),), np.zeros(len(addresses), np.int64)),
            outcome=column["outcome"].astype(np.uint8),
            endpoint=endpoint[1:].astype(np.uint16),
            endpoints=tuple(endpoints.tolist()),
            port=column["port"].astype(np.uint16),
            opens=column["opens"],
            **fields,
        )
    )


def analysed(calls, by="endpoint", **fields):
    return dependencies(trace_of(calls, **fields), Settings.of(by=by, jobs=1), models=True)


def shop(seed=0):
    """`GET /cart` calls Get, which reads the cache. `POST /cart` calls Add twice, which writes to the database.

    Add is slow, and one in four fails. `GET /logo` calls nothing.
    """
    rng, calls = np.random.default_rng(seed), []

    def soon(time):
        return time + rng.uniform(0.001, 0.003)

    for time in rng.uniform(0, SECONDS, 300):
        calls += [Call("user", "shop/web", "tcp/80", time, 0.05, "GET /cart")]
        calls += [Call("shop/web", "shop/cart", "tcp/7070", at := soon(time), 0.01, "/Cart/Get")]
        calls += [Call("shop/cart", "shop/redis", "tcp/6379", soon(at))]
    for number, time in enumerate(rng.uniform(0, SECONDS, 100)):
        calls += [Call("user", "shop/web", "tcp/80", time, 0.1, "POST /cart")]
        for wait in (0, 0.04):
            outcome = ANSWERED if number % 4 else SERVER_ERROR
            calls += [Call("shop/web", "shop/cart", "tcp/7070", at := soon(time + wait), 0.03, "/Cart/Add", outcome)]
            calls += [Call("shop/cart", "shop/postgres", "tcp/5432", soon(at))]
    return calls + [
        Call("user", "shop/web", "tcp/80", time, 0.001, "GET /logo/*") for time in rng.uniform(0, SECONDS, 50)
    ]
