"""Which hosts were watched and seen to call nothing, as against callees whose own calls the capture cannot show."""

import numpy as np

from ctnor_cli.report.services import network
from ctnor_cli.trace.addresses import address_order, is_machine
from ctnor_cli.trace.trace import Trace


def leaves(trace: Trace) -> list[str]:
    """The hosts of a selected trace that only serve, and that the capture point would have seen calling.

    A capture on one host is a star around that host, and says nothing of what its peers call. One on a switch or a
    node has longer paths. A public address is taken to lie outside either.
    """
    client, server = trace.links[:, 0], trace.links[:, 1]
    count, machine = len(trace.addresses), np.array([is_machine(address) for address in trace.addresses], bool)
    # Addresses with different views come from different captures.
    together = (trace.view[client] == trace.view[server]) & machine[client] & machine[server] & (client != server)
    pairs = np.unique(np.sort(trace.links[together, :2], axis=1), axis=0)
    here, peer = np.concatenate([pairs, pairs[:, ::-1]]).T
    is_hub = np.bincount(here, minlength=count) > 1
    joins_hubs = np.bincount(here, is_hub[peer], count) > 0
    watched = is_hub | (np.bincount(here, joins_hubs[peer], count) > 0)

    def host(address: int) -> str:
        return trace.workloads.get(trace.addresses[address], trace.addresses[address])

    callers = set(map(host, np.unique(client).tolist()))
    found = {host(address) for address in np.flatnonzero(watched).tolist()} - callers
    return sorted((name for name in found if not ((parsed := network(name)) and parsed.is_global)), key=address_order)
