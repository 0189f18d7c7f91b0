"""A quick look at a batch for any sign of translation, which spares all other captures the search for it."""

import numpy as np

from ctnor_cli.calls.translation.sockets import LEAST_RANDOM, PARTS
from ctnor_cli.calls.translation.twins import QUEUE_LAG
from ctnor_cli.capture.packets import ACK, DNS_PORT, SYN, TCP, Packets
from ctnor_cli.trace.arrays import Column, Integers, Mask

FIRST_SAMPLE, LATER_SAMPLE = 16_384, 1024  # packets of a file's first batch and of the others, besides every SYN


def may_be_translated(packets: Packets, sample: int) -> bool:
    """Whether two flows share a sequence number, a datagram or a DNS exchange."""
    is_tcp = packets.protocol == TCP
    segments, openings = np.flatnonzero(is_tcp[:sample]), np.flatnonzero(packets.flags & SYN != 0)
    first_bytes = np.where(
        packets.flags[openings] & ACK, packets.acknowledgment[openings], packets.sequence[openings] + np.uint32(1)
    )
    numbers = np.concatenate([packets.sequence[segments], packets.acknowledgment[segments], first_bytes])
    rows, others = _alike(numbers, np.concatenate([segments, segments, openings]), numbers >= LEAST_RANDOM)
    return _in_two_flows(packets, rows, others) or _shared_datagrams(packets, np.flatnonzero(~is_tcp)[:sample])


def _shared_datagrams(packets: Packets, datagrams: Integers) -> bool:
    rows, others = _alike(packets.sequence[datagrams] + packets.identification[datagrams], datagrams)
    close = np.abs(packets.time[rows] - packets.time[others]) <= QUEUE_LAG
    if _in_two_flows(packets, rows[close], others[close]):
        return True
    answers = packets.source_port[datagrams] == DNS_PORT
    client_port = np.where(answers, packets.destination_port[datagrams], packets.source_port[datagrams])
    rows, others = _alike(client_port.astype(np.uint32) << 16 | packets.acknowledgment[datagrams], datagrams)
    answered = packets.source_port[others] == DNS_PORT
    return _in_two_flows(packets, rows[answered], others[answered])


def _alike(numbers: Column, rows: Integers, usable: Mask | bool = True) -> tuple[Integers, Integers]:
    """Pairs of a row and the last one with its number. It loses a few to collisions, but needs no sort."""
    bits, each = len(numbers).bit_length() + 2, np.arange(len(numbers), dtype=np.int32)
    slots, table = (numbers * np.uint32(0x9E3779B1) >> np.uint32(32 - bits)).astype(np.intp), np.empty(1 << bits, "i4")
    table[slots] = each
    last = table[slots]
    paired = np.flatnonzero((numbers.take(last) == numbers) & (last != each) & usable)
    return rows[paired], rows[last[paired]]


def _in_two_flows(packets: Packets, rows: Integers, others: Integers) -> bool:
    """Sums of the two ends are the same for both directions of a flow."""
    ends = [(packets.columns[f"source_{part}"], packets.columns[f"destination_{part}"]) for part in PARTS]
    return any((one[rows] + other[rows] != one[others] + other[others]).any() for one, other in ends)
