"""Generated captures of awkward shapes."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from ipaddress import IPv4Address

import numpy as np

from benchmarks.speed.pools import Frames, pooled_frames
from benchmarks.speed.tiers import FIRST_HOST, HTTP_PORT, START, Site
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.workflows.simulate.exchanges import ACK, RST, SYN, Exchanges, Segment, frames

SCANNER = int(IPv4Address("10.9.0.1"))
REFUSED = (Segment(True, SYN, 0), Segment(False, RST | ACK, 1))
FEW_CLIENTS = 20


def _busy(seconds: int) -> Frames:
    return pooled_frames(Site([1, 2, 2]).calls(10_000 * seconds, seconds, FEW_CLIENTS))


def _clients(clients: int) -> Frames:
    return pooled_frames(Site([1, 3]).calls(6 * clients, clients / 50, clients))


def _hosts(hosts: int) -> Frames:
    """Five minutes of four tiers, with two replicas of each service, and a request a second for each host."""
    services = [max(1, hosts // 2 * ninths // 9) for ninths in (1, 3, 3, 2)]
    return pooled_frames(Site(services, replicas=2).calls(300 * hosts, 300, FEW_CLIENTS))


def _scan(ports: int) -> Frames:
    """A thousand probes a second at a host that goes on with its work."""
    port = 1 + np.random.default_rng(1).permutation(ports)
    port = port[port != HTTP_PORT]
    start = START + np.arange(len(port)) * (NANOSECONDS // 1000)
    probes = Exchanges(start, start, np.full(len(port), SCANNER), np.full(len(port), FIRST_HOST), port)
    work = Site([1, 3]).calls(ports // 10, ports / 1000, FEW_CLIENTS)
    return heapq.merge(frames(probes, REFUSED), pooled_frames(work))


@dataclass(frozen=True)
class Shape:
    """The packets grow in proportion to the size, which counts `unit`."""

    title: str
    unit: str
    full_size: int
    frames: Callable[[int], Frames]


SHAPES = {
    "busy": Shape("10,000 requests a second", "seconds", 20, _busy),
    "clients": Shape("Many clients of one host", "clients", 50_000, _clients),
    "hosts": Shape("Many hosts", "hosts", 180, _hosts),
    "scan": Shape("A port scan of a working host", "ports", 65_535, _scan),
}
