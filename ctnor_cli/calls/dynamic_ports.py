"""Ports that a server hands out for one transfer each, as in passive FTP, and that together are one service."""

from dataclasses import replace

import numpy as np

from ctnor_cli.calls.ports import FTP_PORTS, is_common
from ctnor_cli.trace.arrays import Integers, Mask, distinct
from ctnor_cli.trace.trace import Trace

DYNAMIC = "tcp/dynamic"
FEWEST_PORTS = 10  # that are used once each; beside FTP's own port, `FEWEST_FTP_PORTS` however often
FEWEST_FTP_PORTS = 3
LOWEST_PORT = 1024
MOST_CALLS = 2  # in one transfer


def with_dynamic_ports(trace: Trace, port: Integers, candidate: Mask) -> Trace:
    """`trace` has a link for each flow, to `port`. A `candidate` is a TCP flow that was opened and used."""
    client, server, calls = trace.links[:, 0], trace.links[:, 1], np.diff(trace.offsets)
    unusual = candidate & (port >= LOWEST_PORT) & ~is_common(port)
    if unusual.sum() < FEWEST_FTP_PORTS:
        return trace
    sockets, socket = distinct(server << 16 | port)
    uses, owner = np.bincount(socket), server[sockets]
    transfers = np.bincount(socket, ~unusual | (calls > MOST_CALLS)) == 0
    # In active FTP, the host that listens for the transfer is the client of the connection that names its port.
    pair = np.minimum(client, server) * len(trace.addresses) + np.maximum(client, server)
    dynamic = np.zeros(len(port), bool)
    for address in np.flatnonzero(np.bincount(owner[transfers]) >= FEWEST_FTP_PORTS).tolist():
        its, mine = transfers & (owner == address), (server == address) | (client == address)
        once = port[sockets[its & (uses == 1)]]
        if len(once) >= FEWEST_PORTS:
            # A port in that range which is used far more often than the others is a service of its own.
            inside = (port >= once.min()) & (port <= once.max()) & (uses[socket] <= 4 * np.median(uses[its]) + 4)
            chosen = its[socket] & inside
            told = np.isin(pair, pair[mine & ~chosen & (calls > 0)])  # Something must have named the port.
            dynamic |= chosen & told
        dynamic |= its[socket] & np.isin(pair, pair[mine & np.isin(port, FTP_PORTS)])
    links = np.column_stack([client, server, np.where(dynamic, len(trace.services), trace.links[:, 2])])
    return replace(trace, services=(*trace.services, DYNAMIC), links=links) if dynamic.any() else trace
