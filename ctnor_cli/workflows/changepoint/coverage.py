"""Saying when much of the traffic has nothing to be compared with, since "no change" would then mislead."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ctnor_cli.report.results.changes import PERIODS
from ctnor_cli.trace.host import REQUEST, Host

MUCH = 0.25  # of either period's calls

Link = tuple[str | None, str, str]  # a caller, or None for any; a callee; its service


def coverage_warnings(known: Sequence[Sequence[Host]]) -> list[str]:
    links = [_links(hosts) for hosts in known]
    ports = [{link[1:] for link in counts} for counts in links]
    servers = [{host for host, _ in its} for its in ports]
    moved = {service for _, service in ports[0] - ports[1]} & {service for _, service in ports[1] - ports[0]}
    present = [{host for link in counts for host in link[:2]} for counts in links]
    lasting_ports, lasting = ports[0] & ports[1], servers[0] & servers[1]
    passing = (servers[0] - present[1]) | (servers[1] - present[0])

    def compared(caller: str | None, callee: str, service: str) -> bool:
        if (callee, service) in lasting_ports:
            return caller not in passing
        return caller in lasting and service not in moved  # It is a call that was added or dropped.

    lost = [Counter({link: count for link, count in counts.items() if not compared(*link)}) for counts in links]
    shares = [part.total() / max(counts.total(), 1) for part, counts in zip(lost, links, strict=True)]
    if max(shares) < MUCH:
        return []
    side = int(shares[1] >= MUCH)
    (caller, callee, service), _ = lost[side].most_common(1)[0]
    example = caller if (callee, service) in lasting_ports else f"{service} on {callee}"
    warning = (
        f"{shares[side]:.0%} of the calls {PERIODS[side]} could not be compared: they involve hosts or "
        f"services that are in that period only, such as {example}"
    )
    return [warning + "; if addresses have changed, --workloads gives a service's addresses one name" * bool(moved)]


def _links(hosts: Sequence[Host]) -> Counter[Link]:
    """Each call once: at its caller if that is analysed, else at its callee."""
    counts: Counter[Link] = Counter()
    called: Counter[tuple[str, str]] = Counter()
    for host in hosts:
        for channel, count in zip(host.outputs.channels, np.diff(host.outputs.offsets).tolist(), strict=True):
            counts[host.address, channel.remote, channel.service] += count
            called[channel.remote, channel.service] += count
    for host in hosts:
        for channel, count in zip(host.inputs.channels, np.diff(host.inputs.offsets).tolist(), strict=True):
            if channel.role == REQUEST:
                repeated = min(count, called[host.address, channel.service])
                called[host.address, channel.service] -= repeated
                counts[None, host.address, channel.service] += count - repeated
    return counts
