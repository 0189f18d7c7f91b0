"""Saying when much of the traffic has nothing to be compared with, since "no change" would then mislead."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ctnor_cli.trace.host import REQUEST, Host

MUCH = 0.25  # of either period's calls

Link = tuple[str | None, str, str]  # a caller, or None for any; a callee; its service


def coverage_warnings(known: Sequence[Sequence[Host]]) -> list[str]:
    """A call can be compared if its service is in both periods, or its caller serves requests in both."""
    links = [_links(hosts) for hosts in known]
    ports = [{link[1:] for link in counts} for counts in links]
    servers = [{callee for caller, callee, _ in counts if caller is None} for counts in links]
    lasting_ports, lasting_servers = ports[0] & ports[1], servers[0] & servers[1]
    lost = [
        Counter({k: n for k, n in counts.items() if k[1:] not in lasting_ports and k[0] not in lasting_servers})
        for counts in links
    ]
    shares = [part.total() / max(counts.total(), 1) for part, counts in zip(lost, links, strict=True)]
    if max(shares) < MUCH:
        return []
    side = int(shares[1] >= shares[0])
    (_, callee, service), _ = lost[side].most_common(1)[0]
    warning = (
        f"{shares[side]:.0%} of the calls {('before', 'after')[side]} could not be compared: they go to services "
        f"that are in that period only, such as {service} on {callee}."
    )
    if {link[2] for link in lost[0]} & {link[2] for link in lost[1]}:
        warning += " Addresses seem to have changed; --workloads gives a service's addresses one name."
    return [warning]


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
