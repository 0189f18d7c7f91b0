"""Folding a stream of packets into flows and bursts, without yet deciding who is the client.

Folding never joins what the rules for calls would part, so the bursts of several files can be put together afterwards
and give the calls of the whole capture.
"""

import numpy as np

from ctnor_cli.calls import contents as C
from ctnor_cli.calls.bursts import BURST, NUMBERED, OPENS, WORD, Packed, pack
from ctnor_cli.calls.endpoints.labels import Labels
from ctnor_cli.calls.flows import SENT_ANYTHING, SENT_PAYLOAD, SENT_SYN, SENT_SYN_ACK, FlowTable, reserve
from ctnor_cli.calls.segments import LONGEST_BURST, MOST_MESSAGES, WRITE_GAP, add_segment
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.packets import ACK, FIN, RST, SYN, TCP, UDP, Packets
from ctnor_cli.runtime.jit import compiled
from ctnor_cli.trace.arrays import Column
from ctnor_cli.trace.settings import ReadSettings

QUIC_PORT = 443
LARGEST_ACKNOWLEDGMENT = 50  # bytes of a QUIC packet that holds nothing else
BLOCK = 100_000  # bursts that are packed together


class Folder:
    """Takes batches of packets in file order. For `--events packets`, each packet becomes a burst of its own."""

    def __init__(self, settings: ReadSettings) -> None:
        self._every_packet = settings.events == "packets"
        self._labels = Labels(settings.route) if settings.endpoints else None
        self._flows, self._bursts, self._count = FlowTable(), np.zeros(0, BURST), 0
        self._blocks: list[Packed] = []

    def add(self, packets: Packets) -> None:
        ends, done = self._flows.ends(packets), 0
        headers = packets.flags, packets.sequence, packets.acknowledgment, packets.payload, packets.identification
        columns = ends, packets.time, *headers, packets.data, packets.payload_start, packets.captured
        while done < len(ends):
            first = self._count
            reserve(self._bursts, first + len(ends) + MOST_MESSAGES)
            places = np.empty((len(self._bursts) if self._labels else 0, 2), np.int64)
            so_far = self._flows.rows, self._bursts, places
            done, self._count = _fold(done, first, self._every_packet, *columns, *so_far)
            if self._labels:
                self._labels.read(packets.data, self._bursts[first : self._count], places[first : self._count])
        # Packing takes a step for every flow, so with very many flows it waits for more bursts.
        if self._count >= max(BLOCK, self._flows.count // 8):
            self._pack()

    def finish(self) -> tuple[Column, list[Packed]]:
        """The flows and their bursts."""
        self._pack()
        self._flows.rows.resize(self._flows.count, refcheck=False)
        return self._flows.rows, self._blocks

    def _pack(self) -> None:
        if self._count:
            labels = self._labels.taken() if self._labels else (None,)
            self._blocks.append(pack(self._bursts[: self._count], self._flows.count, labels))
            self._flows.rows["open"][: self._flows.count], self._count = -1, 0


@compiled
def _fold(
    first: int,
    count: int,
    every_packet: bool,
    ends: Column,
    time: Column,
    flags: Column,
    sequence: Column,
    acknowledgment: Column,
    payload: Column,
    identification: Column,
    data: Bytes,
    payload_start: Column,
    captured: Column,
    flows: Column,
    bursts: Column,
    places: Column,
) -> tuple[int, int]:
    """Extend or add bursts for the packets from `first` on, while there is room.

    Returns the next packet and the new number of bursts. `places`, unless empty, gets each message's captured bytes.
    """
    for i in range(first, len(ends)):
        if count + MOST_MESSAGES > len(bursts):
            return i, count
        flow, side, size = flows[ends[i] >> 1], ends[i] & 1, payload[i] & 0x7FFFFFFF
        opens = flags[i] & (SYN | ACK | RST | FIN) == SYN
        if not flags[i] & RST:
            sent = SENT_SYN if opens else SENT_SYN_ACK if flags[i] & SYN else 0
            flow["sent"] |= (sent | SENT_ANYTHING | (SENT_PAYLOAD if size > 0 else 0)) << side
        numbered = flow["protocol"] == TCP and not every_packet
        if not (
            size or every_packet or flow["protocol"] == UDP or (flags[i] & (SYN | FIN | RST) if numbered else opens)
        ):
            continue
        new = bursts[count]
        new["time"], new["flow"], new["size"], new["acknowledgment"] = time[i], ends[i] >> 1, size, acknowledgment[i]
        new["kind"], new["sequence"] = side | (OPENS if opens else 0), sequence[i] + (flags[i] & SYN != 0)
        if numbered:
            at = payload_start[i] & 0x7FFFFFFF
            count = add_segment(flow, bursts, count, flags[i], data, at, at + captured[i], places)
            continue
        if flow["protocol"] == UDP and QUIC_PORT in (flow["port"][0], flow["port"][1]) and not every_packet:
            if size <= LARGEST_ACKNOWLEDGMENT:
                continue
            if flow["open"][side] >= 0:
                burst = bursts[flow["open"][side]]
                since = time[i] - burst["time"]
                if 0 <= since - burst["duration"] <= WRITE_GAP and since < LONGEST_BURST:
                    burst["duration"], burst["size"] = since, max(burst["size"], size)
                    continue
            flow["open"][side] = count
        new["sequence"] = (
            (np.int64(sequence[i]) * 31 + acknowledgment[i]) * 31 + identification[i] * 257 + flags[i]
        ) & WORD
        new["kind"] |= NUMBERED if identification[i] else 0
        new["content"], new["detail"], new["label"], new["duration"] = C.UNSEEN, 0, 0, 0
        count += 1
    return len(ends), count
