"""A quick look at a batch for any sign of translation, which spares all other captures the search for it."""

import numpy as np

from ctnor_cli.calls.translation.halves import DNS_PORT
from ctnor_cli.calls.translation.sockets import LEAST_RANDOM
from ctnor_cli.capture.packets import SYN, TCP, Packets
from ctnor_cli.trace.arrays import Column, Integers

SAMPLE = 2048  # packets of each batch, besides every SYN


def may_be_translated(packets: Packets, thorough: bool) -> bool:
    """Whether two flows share a sequence number, a datagram or a DNS exchange. A `thorough` look takes no sample."""
    size = len(packets.time) if thorough else SAMPLE
    is_tcp = packets.protocol == TCP
    chosen = packets.flags & SYN != 0
    chosen[:size] = True
    segments, datagrams = np.flatnonzero(chosen & is_tcp), np.flatnonzero(~is_tcp)[:size]
    return _shared_numbers(packets, segments) or _shared_datagrams(packets, datagrams)


def _shared_numbers(packets: Packets, rows: Integers) -> bool:
    sequence = packets.sequence[rows] + (packets.flags[rows] & SYN != 0)
    numbers = np.concatenate([sequence, packets.acknowledgment[rows]])
    random = numbers >= LEAST_RANDOM
    return _in_two_flows(numbers[random], np.tile(_flows(packets, rows), 2)[random])


def _shared_datagrams(packets: Packets, rows: Integers) -> bool:
    flows, answers = _flows(packets, rows), packets.source_port[rows] == DNS_PORT
    client_port = np.where(answers, packets.destination_port[rows], packets.source_port[rows])
    exchange = client_port.astype(np.uint32) << 16 | packets.acknowledgment[rows]
    answered = np.isin(exchange, exchange[answers])
    content = packets.sequence[rows] + packets.identification[rows]
    return _in_two_flows(content, flows) or _in_two_flows(exchange[answered], flows[answered])


def _flows(packets: Packets, rows: Integers) -> Column:
    """32 bits that are the same for both directions of a flow."""
    addresses = packets.source_low[rows] + packets.destination_low[rows]
    addresses += packets.source_high[rows] + packets.destination_high[rows]
    ports = packets.source_port[rows].astype(np.uint32) + packets.destination_port[rows]
    return (addresses * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)).astype(np.uint32) + ports


def _in_two_flows(numbers: Column, flows: Column) -> bool:
    both = np.sort(numbers.astype(np.uint64) << np.uint64(32) | flows)
    differences = both[1:] ^ both[:-1]
    return bool(((differences > 0) & (differences < 1 << 32)).any())
