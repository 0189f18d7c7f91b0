"""Folding a stream of packets into flows and bursts, without yet deciding who is the client.

A flow is a pair of endpoints, side 0 being the lower. Folding never joins what the rules for calls would part, so the
bursts of several files can be put together afterwards and give the calls of the whole capture.
"""

import numpy as np

from ctnor_cli.calls.bursts import BURST, NUMBERED, OPENS, UNFINISHED, Packed, pack
from ctnor_cli.capture.packets import ACK, PSH, RST, SYN, TCP, UDP, Packets
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import Column

MILLISECOND = 1_000_000
WRITE_GAP = 1 * MILLISECOND  # Payload that follows sooner than this is the same write.
STALL_GAP = 500 * MILLISECOND  # The same after a full segment, when the sender may be waiting for its window.
LONGEST_BURST = 4000 * MILLISECOND  # so that a duration fits in 32 bits
QUIC_PORT = 443
LARGEST_ACKNOWLEDGMENT = 50  # bytes of a QUIC packet that holds nothing else
BLOCK = 100_000  # bursts that are packed together

# Bits of a flow's `sent`, for side 0. Side 1 has the next higher bit.
SENT_SYN, SENT_SYN_ACK, SENT_PAYLOAD, SENT_ANYTHING = 1, 4, 16, 64

FLOW = np.dtype(
    [("high", "u8", 2), ("low", "u8", 2), ("port", "u2", 2), ("protocol", "u1"), ("sent", "u1"), ("open", "i4", 2)],
    align=True,
)


class Folder:
    """Takes batches of packets in file order. With `every_packet`, each packet becomes a burst of its own."""

    def __init__(self, every_packet: bool) -> None:
        self._every_packet = every_packet
        self._slots = np.zeros(1, np.int32)
        self._flows, self._bursts = np.zeros(0, FLOW), np.zeros(0, BURST)
        self._flow_count = self._burst_count = 0
        self._blocks: list[Packed] = []

    def add(self, packets: Packets) -> None:
        count = len(packets.time)
        _reserve(self._flows, self._flow_count + count)
        _reserve(self._bursts, self._burst_count + count)
        if len(self._slots) < 2 * self._flow_count + count + 1:
            self._slots = np.zeros(1 << (4 * self._flow_count + count).bit_length(), np.int32)
            _index(self._flows[: self._flow_count], self._slots)
        ends = np.empty(count, np.int64)
        source = packets.source_high, packets.source_low, packets.source_port
        destination = packets.destination_high, packets.destination_low, packets.destination_port
        table = self._slots, self._flows, self._flow_count
        self._flow_count = _find_flows(*source, *destination, packets.protocol, *table, ends)
        headers = packets.flags, packets.sequence, packets.acknowledgment, packets.payload, packets.identification
        so_far = self._flows, self._bursts, self._burst_count
        self._burst_count = _fold(ends, packets.time, *headers, self._every_packet, *so_far)
        # Packing takes a step for every flow, so with very many flows it waits for more bursts.
        if self._burst_count >= max(BLOCK, self._flow_count // 8):
            self._pack()

    def finish(self) -> tuple[Column, list[Packed]]:
        """The flows and their bursts."""
        self._pack()
        self._flows.resize(self._flow_count, refcheck=False)
        return self._flows, self._blocks

    def _pack(self) -> None:
        if self._burst_count:
            self._blocks.append(pack(self._bursts[: self._burst_count], self._flow_count))
            self._flows["open"][: self._flow_count], self._burst_count = -1, 0


def _reserve(array: Column, length: int) -> None:
    # Resizing in place lets the allocator move pages instead of holding two copies.
    if len(array) < length:
        array.resize(length + len(array) // 16, refcheck=False)


@step
def _slot(low: np.uint64, other_low: np.uint64, highs: np.uint64, port: int, other_port: int, slots: int) -> int:
    mixed = (low ^ highs) * np.uint64(0x9E3779B97F4A7C15) + other_low
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93) + np.uint64(port * 65536 + other_port)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return np.int64(mixed >> np.uint64(32)) & (slots - 1)  # type: ignore[return-value]


@compiled
def _index(flows: Column, slots: Column) -> None:
    """Fill an empty hash table. A slot holds a flow's number plus one."""
    for number in range(len(flows)):
        flow = flows[number]
        highs = flow["high"][0] + flow["high"][1]
        at = _slot(flow["low"][0], flow["low"][1], highs, flow["port"][0], flow["port"][1], len(slots))
        while slots[at]:
            at = (at + 1) & (len(slots) - 1)
        slots[at] = number + 1


@compiled
def _find_flows(
    source_high: Column,
    source_low: Column,
    source_port: Column,
    destination_high: Column,
    destination_low: Column,
    destination_port: Column,
    protocol: Column,
    slots: Column,
    flows: Column,
    count: int,
    ends: Column,
) -> int:
    """Set `ends` to twice each packet's flow plus the side that sent it. Returns the new number of flows."""
    for i in range(len(ends)):
        high0, low0, port0 = source_high[i], source_low[i], source_port[i]
        high1, low1, port1 = destination_high[i], destination_low[i], destination_port[i]
        side = high0 > high1 if high0 != high1 else low0 > low1 if low0 != low1 else port0 > port1
        if side:
            high0, low0, port0, high1, low1, port1 = high1, low1, port1, high0, low0, port0
        at = _slot(low0, low1, high0 + high1, port0, port1, len(slots))
        while slots[at]:
            flow = flows[slots[at] - 1]
            differs = (flow["low"][0] ^ low0) | (flow["low"][1] ^ low1)
            differs |= (flow["high"][0] ^ high0) | (flow["high"][1] ^ high1)
            same_ports = flow["port"][0] == port0 and flow["port"][1] == port1
            if not differs and same_ports and flow["protocol"] == protocol[i]:
                break
            at = (at + 1) & (len(slots) - 1)
        if not slots[at]:
            flow = flows[count]
            flow["high"][0], flow["low"][0], flow["port"][0], flow["open"][0] = high0, low0, port0, -1
            flow["high"][1], flow["low"][1], flow["port"][1], flow["open"][1] = high1, low1, port1, -1
            flow["protocol"] = protocol[i]
            count += 1
            slots[at] = count
        ends[i] = 2 * (slots[at] - 1) + side
    return count


@step
def _unfinished(size: int, flags: int) -> bool:
    """Whether a segment looks cut by the sender's TCP rather than ended by its program."""
    return size >= 536 and (not flags & PSH or size >= 8192 or size % 1448 == 0 or size % 1460 == 0)


@compiled
def _fold(
    ends: Column,
    time: Column,
    flags: Column,
    sequence: Column,
    acknowledgment: Column,
    payload: Column,
    identification: Column,
    every_packet: bool,
    flows: Column,
    bursts: Column,
    count: int,
) -> int:
    """Extend or add a burst for each packet that matters. Returns the new number of bursts."""
    for i in range(len(ends)):
        flow, side, size = flows[ends[i] >> 1], ends[i] & 1, payload[i] & 0x7FFFFFFF
        opens = flags[i] & (SYN | ACK) == SYN
        if not flags[i] & RST:
            sent = SENT_SYN if opens else SENT_SYN_ACK if flags[i] & SYN else 0
            flow["sent"] |= (sent | SENT_ANYTHING | (SENT_PAYLOAD if size > 0 else 0)) << side
        is_tcp = flow["protocol"] == TCP
        if not every_packet and (flags[i] & RST or not (opens or size > 0 or flow["protocol"] == UDP)):
            continue
        kind, number = side | (OPENS if opens else 0), np.int64(sequence[i])
        if every_packet or not is_tcp:
            number = (number * 31 + acknowledgment[i]) * 31 + identification[i] * 257 + flags[i]
            kind |= NUMBERED if identification[i] else 0
        else:
            kind |= UNFINISHED if _unfinished(size, flags[i]) else 0
            number += 1 if flags[i] & SYN else 0
        is_quic = flow["protocol"] == UDP and (flow["port"][0] == QUIC_PORT or flow["port"][1] == QUIC_PORT)
        if is_quic and size <= LARGEST_ACKNOWLEDGMENT and not every_packet:
            continue
        if flow["open"][side] >= 0 and not opens:
            burst = bursts[flow["open"][side]]
            since = time[i] - burst["time"]
            quiet = since - burst["duration"]
            if is_quic and 0 <= quiet <= WRITE_GAP and since < LONGEST_BURST:
                burst["duration"], burst["size"] = since, max(burst["size"], size)
                continue
            if is_tcp and 0 <= since < LONGEST_BURST and burst["acknowledgment"] == acknowledgment[i]:
                into = (number - burst["sequence"]) & 0xFFFFFFFF
                if into + size <= burst["size"] and quiet >= 0:
                    continue  # a copy or a retransmission
                patience = STALL_GAP if burst["kind"] & UNFINISHED else WRITE_GAP
                if into == burst["size"] and 0 <= quiet <= patience and into + size < 1 << 30:
                    burst["duration"], burst["size"], burst["kind"] = since, into + size, kind
                    continue
        burst = bursts[count]
        burst["time"], burst["flow"], burst["size"], burst["kind"] = time[i], ends[i] >> 1, size, kind
        burst["sequence"], burst["acknowledgment"] = number & 0xFFFFFFFF, acknowledgment[i]
        burst["duration"] = 0
        if not every_packet and (is_tcp or is_quic):
            flow["open"][side] = -1 if opens else count
            if is_tcp:
                flow["open"][1 - side] = -1
        count += 1
    return count
