"""The two ends of each packet, and giving a packet the ends of others."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ctnor_cli.calls.sequences import LARGEST_WINDOW
from ctnor_cli.calls.translation.keys import grouped, mixed
from ctnor_cli.capture.packets import IPV4_MAPPED, TCP, Packets
from ctnor_cli.trace.arrays import Column, Integers, Mask

# A stack draws its sequence numbers at random (RFC 6528). Generators start low, and alike on every connection.
LEAST_RANDOM = 1 << 24
PARTS = ("port", "low", "high")  # of the columns `source_*` and `destination_*`


@dataclass(frozen=True)
class Sockets:
    """Packets in order of time, with a hash for each end. Of `n` packets, row `r` has the ends `r` and `n + r`."""

    packets: Packets
    source: Column
    destination: Column

    @classmethod
    def of(cls, packets: Packets) -> "Sockets":
        source = mixed(packets.source_high, packets.source_low, packets.source_port)
        destination = mixed(packets.destination_high, packets.destination_low, packets.destination_port)
        return cls(packets, source, destination)

    def __len__(self) -> int:
        return len(self.source)

    @cached_property
    def flow(self) -> Column:
        """The same for both directions."""
        return self.source + self.destination + self.packets.protocol

    @cached_property
    def path(self) -> Column:
        """One direction of a flow."""
        return mixed(self.flow, self.source)

    @cached_property
    def by_flow(self) -> Integers:
        return grouped(self.flow)

    @cached_property
    def made_up(self) -> Mask:
        """TCP packets whose numbers may well be those of another connection."""
        numbers = np.maximum(self.packets.sequence, self.packets.acknowledgment)
        return (self.packets.protocol == TCP) & (numbers < LEAST_RANDOM)

    def same_connection(self, rows: Integers, others: Integers) -> Mask:
        """For pairs of packets of one flow, whether the port was not reused between them."""
        packets, same_way = self.packets, self.source[rows] == self.source[others]
        distances = (
            packets.sequence[rows] - np.where(same_way, packets.sequence[others], packets.acknowledgment[others]),
            packets.acknowledgment[rows] - np.where(same_way, packets.acknowledgment[others], packets.sequence[others]),
        )
        # A SYN has no acknowledgment, and a reset may have no sequence number.
        near = [distance + np.uint32(LARGEST_WINDOW) < 2 * LARGEST_WINDOW for distance in distances]
        return (packets.protocol[rows] != TCP) | near[0] | (near[1] & (packets.acknowledgment[rows] != 0))

    def with_ends(self, rows: Integers, sources: Integers, destinations: Integers) -> "Sockets":
        """The same packets, where `rows` have the given ends in place of their own."""
        if not len(rows):
            return self

        def moved(source: Column, destination: Column) -> tuple[Column, Column]:
            ends = np.concatenate([source, destination])
            source, destination = ends[: len(self)], ends[len(self) :]
            source[rows], destination[rows] = ends[sources], ends[destinations]
            return source, destination

        columns: dict[str, Column] = {}
        for part in PARTS:
            names = f"source_{part}", f"destination_{part}"
            columns.update(zip(names, moved(*(getattr(self.packets, name) for name in names)), strict=True))
        return Sockets(replace(self.packets, **columns), *moved(self.source, self.destination))


def is_loopback(high: Column, low: Column) -> Mask:
    return (high == 0) & ((low == 1) | (low >> np.uint64(24) == IPV4_MAPPED >> 24 | 127))
