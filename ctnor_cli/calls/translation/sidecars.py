"""A call that a pod's own proxy relays, and that is so seen once inside the pod and once outside."""

import numpy as np

from ctnor_cli.calls.translation.keys import grouped, mixed, total
from ctnor_cli.calls.translation.sockets import Sockets, is_loopback
from ctnor_cli.capture.packets import IPV4_MAPPED, SYN, TCP
from ctnor_cli.trace.arrays import Column, Mask

RELAY_LAG = 50_000_000  # nanoseconds within which a proxy passes a request on
_ISTIO_SOURCES = IPV4_MAPPED | 0x7F000006, 6  # 127.0.0.6 and ::6, from which it hands requests to the application


def inner_legs(seen: Sockets, redirected: Mask) -> Mask:
    """The packets between an application and its sidecar, where the capture also holds the sidecar's outer legs.

    `redirected` marks the packets that went to loopback in place of the destination that they now bear.
    """
    packets, is_tcp = seen.packets, seen.packets.protocol == TCP
    from_istio = _is_istio(packets.source_high, packets.source_low) & is_tcp
    inner = np.zeros(len(seen), bool)
    if not (redirected.any() or from_istio.any()):
        return inner
    source = mixed(packets.source_high, packets.source_low)
    destination = mixed(packets.destination_high, packets.destination_low)
    from_inside = is_loopback(packets.source_high, packets.source_low) | from_istio
    to_inside = is_loopback(packets.destination_high, packets.destination_low)
    to_inside |= _is_istio(packets.destination_high, packets.destination_low)
    local = from_inside | to_inside | (source == destination)
    outbound = redirected & ~local
    outer = ~local & (total(seen.by_flow, outbound) == 0)
    for pod in np.union1d(source[outbound & is_tcp], destination[from_istio]):
        sent = outer & (source == pod)
        inner |= _passed_on(seen, outbound & (source == pod), sent)
        inner |= local & is_tcp & np.isin(seen.destination, seen.source[sent & is_tcp])
    return total(seen.by_flow, inner) > 0


def _is_istio(high: Column, low: Column) -> Mask:
    return (high == 0) & ((low == _ISTIO_SOURCES[0]) | (low == _ISTIO_SOURCES[1]))


def _passed_on(seen: Sockets, outbound: Mask, sent: Mask) -> Mask:
    """The `outbound` packets to those services for which most requests are soon followed by something `sent`."""
    packets, rows = seen.packets, np.flatnonzero(outbound)
    speaks = (packets.payload > 0) | (packets.flags & SYN != 0)
    onward, asks, time = packets.time[sent & speaks], packets.payload[rows] > 0, packets.time[rows]
    followed = np.searchsorted(onward, time + RELAY_LAG) > np.searchsorted(onward, time)
    service, relayed = grouped(seen.destination[rows]), np.zeros(len(seen), bool)
    relayed[rows] = (2 * total(service, asks & followed) >= total(service, asks)) & (packets.protocol[rows] == TCP)
    return relayed & sent.any()
