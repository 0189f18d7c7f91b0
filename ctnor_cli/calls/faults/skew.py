"""One direction stamped later than the other, as by a tap with a clock or a queue for each.

It shows as segments that are acknowledged before they were seen.
"""

from dataclasses import dataclass, replace

import numpy as np

from ctnor_cli.calls.faults.segments import Segments
from ctnor_cli.calls.translation.keys import mixed
from ctnor_cli.capture.packets import IPV4_MAPPED, Packets
from ctnor_cli.trace.addresses import packed
from ctnor_cli.trace.arrays import Integers

JITTER = 50_000  # nanoseconds by which the queues of one network card may differ
FEWEST, LEAST_SHARE = 10, 0.05  # of a host's acknowledgments, that must come early
TURNAROUND = 100_000  # nanoseconds that a host takes to acknowledge, at its quickest


@dataclass(frozen=True)
class Skew:
    """From `start` to `stop`, packets to the `hosts`, or from them, are late by `least` to `most` nanoseconds."""

    hosts: tuple[str, ...]
    inbound: bool
    start: int
    stop: int
    least: int
    most: int

    @property
    def is_steady(self) -> bool:
        return self.least <= self.most

    @property
    def lag(self) -> int:
        return self.least + min(TURNAROUND, max(self.most - self.least, 0) // 2)

    def undone(self, packets: Packets) -> Packets:
        raws = [packed(host) or b"" for host in self.hosts]
        numbers = [int.from_bytes(raw, "big") | (IPV4_MAPPED if len(raw) == 4 else 0) for raw in raws]
        hosts = mixed(*np.array([divmod(number, 1 << 64) for number in numbers], np.uint64).T)
        to_hosts = np.isin(mixed(packets.destination_high, packets.destination_low), hosts)
        from_hosts = np.isin(mixed(packets.source_high, packets.source_low), hosts)
        late = (to_hosts != from_hosts) & (to_hosts == self.inbound)
        time = np.maximum(packets.time - self.lag * late, 0)
        return replace(packets, time=time).taken(np.argsort(time, kind="stable"))


def find_skew(segments: Segments, addresses: tuple[str, ...]) -> Skew | None:
    sent, acknowledging = _acknowledged(segments)
    lead, host = segments.end[sent] - segments.time[acknowledging], segments.sender[acknowledging]
    early, every = np.bincount(host, lead > JITTER, len(addresses)), np.bincount(host, minlength=len(addresses))
    inside = (early > 0) & (early >= LEAST_SHARE * every)
    inward = inside[host] & (lead > JITTER)
    if inward.sum() < FEWEST:
        return None
    # The other way, the lag adds to every round trip, so it is no longer than the shortest.
    outward = ~inside[host] & inside[segments.receiver[acknowledging]]
    least = int(np.quantile(lead[inward], 0.99))
    most = int(np.quantile(-lead[outward], 0.01)) if outward.any() else 0
    times = segments.time[acknowledging[inward]]
    # The sample is likelier to show all of the side that has a few busy addresses.
    receivers, senders = np.flatnonzero(inside), np.unique(segments.receiver[acknowledging[inward]])
    inbound = bool(every[receivers].mean() >= every[senders].mean())
    hosts = tuple(addresses[at] for at in (receivers if inbound else senders).tolist())
    return Skew(hosts, inbound, int(times.min()), int(times.max()) + least, least, most)


def _acknowledged(segments: Segments) -> tuple[Integers, Integers]:
    """Pairs of rows: the first to reach some byte, and the first to acknowledge exactly that."""
    stream, acknowledging = 2 * segments.flow + segments.side, np.flatnonzero(segments.acknowledgment)
    sending = np.flatnonzero(segments.handshake | (segments.size > 1))  # A keep-alive repeats one byte.
    reached = stream << 32 | (segments.sequence + segments.size) & 0xFFFFFFFF
    confirmed = (stream ^ 1) << 32 | segments.acknowledgment
    _, sent, heard = np.intersect1d(reached[sending], confirmed[acknowledging], return_indices=True)
    return sending[sent], acknowledging[heard]
