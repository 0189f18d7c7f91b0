"""The table of flows. A flow is a pair of endpoints, side 0 being the lower."""

import numpy as np

from ctnor_cli.capture.packets import Packets
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import Column, Integers

# Bits of a flow's `sent`, for side 0. Side 1 has the next higher bit.
SENT_SYN, SENT_SYN_ACK, SENT_PAYLOAD, SENT_ANYTHING = 1, 4, 16, 64

FLOW = np.dtype(
    [
        ("high", "u8", 2),
        ("low", "u8", 2),
        ("port", "u2", 2),
        ("protocol", "u1"),
        ("sent", "u1"),
        ("closed", "u1"),  # Its last burst is a FIN or a reset.
        ("open", "i4", 2),  # the burst that may still grow, or -1
        ("boundary", "u4", 2),  # the sequence number at which a half-sent message ends, or 0
    ],
    align=True,
)


class FlowTable:
    def __init__(self) -> None:
        self.rows, self.count = np.zeros(0, FLOW), 0
        self._slots = np.zeros(1, np.int32)

    def ends(self, packets: Packets) -> Integers:
        """Twice each packet's flow, plus the side that sent it. New flows are added."""
        count = len(packets.time)
        reserve(self.rows, self.count + count)
        if len(self._slots) < 2 * self.count + count + 1:
            self._slots = np.zeros(1 << (4 * self.count + count).bit_length(), np.int32)
            _index(self.rows[: self.count], self._slots)
        ends = np.empty(count, np.int64)
        source = packets.source_high, packets.source_low, packets.source_port
        destination = packets.destination_high, packets.destination_low, packets.destination_port
        self.count = _find_flows(*source, *destination, packets.protocol, self._slots, self.rows, self.count, ends)
        return ends


def reserve(array: Column, length: int) -> None:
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
