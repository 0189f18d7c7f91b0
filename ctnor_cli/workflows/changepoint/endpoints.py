"""Giving two periods the same endpoints, so that what a capture happens to show is no change."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ctnor_cli.inference.changes.calls.samples import Port
from ctnor_cli.trace import outcomes
from ctnor_cli.trace.arrays import count_within
from ctnor_cli.trace.settings import ChannelSettings
from ctnor_cli.trace.trace import Trace
from ctnor_cli.trace.workloads.assign import with_workloads

PARTS = 4
MOST_DIFFERENCE = 0.2  # between the periods' shares of a port's requests whose endpoint is known


def with_common_endpoints(before: Trace, after: Trace, settings: ChannelSettings) -> tuple[Trace, Trace]:
    """A port whose endpoints are known in very different shares is compared as a port.

    HTTP/2 shows its methods only on the connections whose start was captured.
    """
    if settings.by != "endpoint":
        return before, after
    unlike = _unlike([before, after])
    return _without_endpoints(before, unlike), _without_endpoints(after, unlike)


def with_steady_endpoints(trace: Trace, settings: ChannelSettings) -> Trace:
    """The same for a scan, in which parts of the trace stand for the periods."""
    if settings.by != "endpoint" or not len(trace):
        return trace
    trace = with_workloads(trace, settings)
    edges = np.quantile(trace.time, np.linspace(0, 1, PARTS + 1), method="lower").tolist()
    return _without_endpoints(trace, _unlike([trace.between(start, stop + 1) for start, stop in pairwise(edges)]))


def _unlike(periods: list[Trace]) -> set[Port]:
    shares = defaultdict(list)
    for period in periods:
        for port, share in _known_shares(period).items():
            shares[port].append(share)
    return {port for port, its in shares.items() if max(its) - min(its) > MOST_DIFFERENCE}


def _ports(trace: Trace) -> list[Port]:
    """Of each link."""
    hosts = [trace.workloads.get(address, address) for address in trace.addresses]
    return [(hosts[server], trace.services[service]) for _, server, service in trace.links.tolist()]


def _known_shares(trace: Trace) -> dict[Port, float]:
    # A refused connection never got as far as naming an endpoint.
    counted = (trace.endpoint > 0) | ~outcomes.failed(trace.outcome)
    counts = np.column_stack([count_within(trace.offsets, chosen) for chosen in (trace.endpoint > 0, counted)])
    totals: dict[Port, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for port, count in zip(_ports(trace), counts, strict=True):
        totals[port] += count
    return {port: known / requests for port, (known, requests) in totals.items() if requests}


def _without_endpoints(trace: Trace, ports: set[Port]) -> Trace:
    if not ports:
        return trace
    kept = np.array([port not in ports for port in _ports(trace)])
    return replace(trace, endpoint=trace.endpoint * trace.per_event(kept))
