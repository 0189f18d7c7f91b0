"""The calls of a made-up site of several tiers.

Each route of a service calls one service of the next tier, and then a store for half of its requests. The last tier
is the stores. Every call goes to a random replica, and a reply waits for the calls made for it.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address

import numpy as np

from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.workflows.simulate.exchanges import STEP, Column

START = 1_700_000_000 * NANOSECONDS
FIRST_HOST, FIRST_CLIENT = int(IPv4Address("10.1.0.1")), int(IPv4Address("10.8.0.1"))
HTTP_PORT, STORE_PORT, ROUTES = 8080, 6379, 3
CALL = np.dtype([(name, np.int64) for name in ("start", "end", "client", "server", "port", "route")])


@dataclass(frozen=True)
class Service:
    replicas: Column
    work: float  # Mean seconds before each call, and before the reply.
    routes: list[tuple["Service", "Service"]]  # Whom each route calls always, and sometimes. A store has none.


class Site:
    def __init__(self, services_by_tier: Sequence[int], replicas: int = 1) -> None:
        self._rng, self._calls = np.random.default_rng(0), list[np.ndarray]()
        addresses = (first + np.arange(replicas) for first in itertools.count(FIRST_HOST, replicas))
        tiers = [[next(addresses) for _ in range(services)] for services in services_by_tier]
        self.front = stores = [Service(hosts, 0.0003, []) for hosts in tiers.pop()]
        for tier in reversed(tiers):
            below, above = itertools.cycle(self.front), []
            for hosts in tier:
                routes = [(next(below), stores[self._rng.integers(len(stores))]) for _ in range(ROUTES)]
                above.append(Service(hosts, self._rng.uniform(0.0005, 0.003), routes))
            self.front = above

    def calls(self, requests: int, seconds: float, clients: int) -> np.ndarray:
        """The clients' requests, at random times, and all that they cause. In order of their start."""
        start = START + self._rng.integers(0, int(seconds * NANOSECONDS), requests)
        client = FIRST_CLIENT + np.arange(requests) % clients
        entry, self._calls = self._rng.integers(len(self.front), size=requests), []
        for number, service in enumerate(self.front):
            self._call(service, client[entry == number], start[entry == number])
        return np.sort(np.concatenate(self._calls), order="start")

    def _call(self, service: Service, client: Column, start: Column) -> Column:
        """Make the calls, and return when they end."""
        calls = np.zeros(len(start), CALL)
        calls["start"], calls["client"], calls["port"] = start, client, HTTP_PORT if service.routes else STORE_PORT
        calls["server"] = server = self._rng.choice(service.replicas, len(start))
        calls["route"] = self._rng.integers(ROUTES, size=len(start))
        now = self._after_work(service, start)
        for route, (always, sometimes) in enumerate(service.routes):
            on_route = calls["route"] == route
            for callee, calling in (always, on_route), (sometimes, on_route & (self._rng.random(len(start)) < 0.5)):
                now[calling] = self._after_work(service, self._call(callee, server[calling], now[calling]))
        calls["end"] = now
        self._calls.append(calls)
        return now

    def _after_work(self, service: Service, time: Column) -> Column:
        return time + 4 * STEP + self._rng.gamma(2, service.work / 2 * NANOSECONDS, len(time)).astype(np.int64)
