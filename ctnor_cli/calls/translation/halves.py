"""A conversation whose two directions were captured on different sides of a translation.

On loopback, a redirected request is seen after its destination was rewritten, and the reply after its source was
restored. That leaves two one-way flows, which share one socket.
"""

import numpy as np

from ctnor_cli.calls.translation.keys import grouped, mixed, nearest, total
from ctnor_cli.calls.translation.sockets import Sockets, is_loopback
from ctnor_cli.capture.packets import ACK, DNS_PORT, SYN, TCP, UDP
from ctnor_cli.trace.arrays import Integers, Mask


def join_halves(seen: Sockets) -> tuple[Sockets, Mask]:
    """The packets with both directions in one flow, and which of them were redirected to loopback.

    The far end is where the packets were delivered. If that is on loopback, it is the address that was asked for,
    since the port of a local proxy or resolver says nothing about the service.
    """
    packets = seen.packets
    one_way = total(seen.by_flow, seen.source != seen.source[seen.by_flow]) == 0
    asks, answers = _exchanges(seen, np.flatnonzero(one_way & ~seen.made_up))
    if not len(asks):
        return seen, np.zeros(len(seen), bool)
    local = is_loopback(packets.destination_high[asks], packets.destination_low[asks])
    # A resolver's port stands for one address, also in the questions that it leaves unanswered.
    listener = np.where(one_way & (packets.protocol == UDP), seen.destination, seen.path)
    redirected, asked = _spread(seen, listener, asks[local], answers[local])
    restored, delivered = _spread(seen, seen.path, answers[~local], len(seen) + asks[~local])
    joined = seen.with_ends(redirected, redirected, asked).with_ends(restored, delivered, len(seen) + restored)
    return joined, np.bincount(redirected, minlength=len(seen)) > 0


def _exchanges(seen: Sockets, rows: Integers) -> tuple[Integers, Integers]:
    """Pairs of a packet and one that acknowledges or answers it."""
    packets = seen.packets
    is_tcp, flags, tag = packets.protocol[rows] == TCP, packets.flags[rows], packets.acknowledgment[rows]
    following = packets.sequence[rows] + packets.payload[rows].astype(np.uint32) + (flags & SYN != 0)
    awaited = mixed(seen.source[rows], np.where(is_tcp, following, tag), is_tcp)
    answering = np.where(is_tcp, flags & ACK != 0, packets.source_port[rows] == DNS_PORT)
    key = np.where(answering & ~is_tcp, 0, awaited), mixed(seen.destination[rows], tag, is_tcp)[answering]
    _, asks, answers = np.intersect1d(*key, return_indices=True)
    return rows[asks], rows[answering][answers]


def _spread(seen: Sockets, key: Integers, models: Integers, ends: Integers) -> tuple[Integers, Integers]:
    """The rows that share their key with one of `models`, and for each the end that goes with the nearest."""
    if not len(models):
        return models, ends
    end = np.full(len(seen), -1)
    end[models] = ends
    model = nearest(grouped(key), seen.packets.time, end >= 0)
    rows = np.flatnonzero(model >= 0)
    rows = rows[seen.same_connection(rows, model[rows])]
    return rows, end[model[rows]]
