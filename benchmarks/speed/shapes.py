"""Generated captures of awkward shapes. In each, every service calls a backend of its own for half of its requests."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from ipaddress import IPv4Address

import numpy as np

from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.workflows.simulate.exchanges import ACK, RST, STEP, SYN, Exchanges, Segment, frames

Frames = Iterator[tuple[int, bytes]]

START = 1_700_000_000 * NANOSECONDS
HOSTS, BACKENDS, CLIENTS, SCANNER = (int(IPv4Address(f"10.{network}.0.1")) for network in (1, 2, 8, 9))
SERVICES, FIRST_PORT = 4, 8080
REFUSED = (Segment(True, SYN, 0), Segment(False, RST | ACK, 1))


def _site(requests: int, seconds: float, *, hosts: int = 1, clients: int = 20) -> Frames:
    rng = np.random.default_rng(0)

    def pause(mean_seconds: float, count: int) -> np.ndarray:
        return 4 * STEP + rng.exponential(mean_seconds * NANOSECONDS, count).astype(np.int64)

    start = START + rng.integers(0, int(seconds * NANOSECONDS), requests)
    host, service = rng.integers(0, hosts, requests), rng.integers(0, SERVICES, requests)
    calling = np.flatnonzero(rng.random(requests) < 0.5)
    call_start = start[calling] + pause(0.002, len(calling))
    call_end = call_start + pause(0.005, len(calling))
    end = start.copy()
    end[calling] = call_end
    end += pause(0.002, requests)
    return frames(
        Exchanges(
            start=np.concatenate([start, call_start]),
            end=np.concatenate([end, call_end]),
            client=np.concatenate([CLIENTS + np.arange(requests) % clients, HOSTS + host[calling]]),
            server=np.concatenate([HOSTS + host, BACKENDS + service[calling]]),
            port=np.concatenate([FIRST_PORT + service, np.full(len(calling), 80)]),
        )
    )


def _scan(ports: int) -> Frames:
    """A thousand probes a second at a host that goes on with its work."""
    port = 1 + np.random.default_rng(1).permutation(ports)
    port = port[(port < FIRST_PORT) | (port >= FIRST_PORT + SERVICES)]
    start = START + np.arange(len(port)) * (NANOSECONDS // 1000)
    probes = Exchanges(start, start, np.full(len(port), SCANNER), np.full(len(port), HOSTS), port)
    return heapq.merge(frames(probes, REFUSED), _site(ports // 10, ports / 1000))


@dataclass(frozen=True)
class Shape:
    """The packets grow in proportion to the size, which counts `unit`."""

    title: str
    unit: str
    full_size: int
    frames: Callable[[int], Frames]


SHAPES = {
    "busy": Shape("10,000 requests a second on one host", "seconds", 40, lambda n: _site(10_000 * n, n)),
    "clients": Shape("Many clients of one host", "clients", 50_000, lambda n: _site(6 * n, n / 50, clients=n)),
    "hosts": Shape("Many hosts in one capture", "hosts", 500, lambda n: _site(600 * n, 600, hosts=n, clients=5)),
    "scan": Shape("A port scan of a working host", "ports", 65_535, _scan),
}
