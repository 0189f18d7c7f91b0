"""Folding a stream of packets into flows and bursts, without yet deciding who is the client.

Folding never joins what the rules for calls would part, so the bursts of several files can be put together afterwards
and give the calls of the whole capture.
"""

from typing import Any

import numpy as np

from ctnor_cli.calls import contents as C
from ctnor_cli.calls.bursts import BURST, NUMBERED, OPENS, SIDE, UNFINISHED, Packed, pack
from ctnor_cli.calls.endpoints.labels import Labels
from ctnor_cli.calls.flows import SENT_ANYTHING, SENT_PAYLOAD, SENT_SYN, SENT_SYN_ACK, FlowTable, reserve
from ctnor_cli.calls.protocols import messages
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.packets import ACK, FIN, PSH, RST, SYN, TCP, UDP, Packets
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import Column
from ctnor_cli.trace.settings import ReadSettings

MILLISECOND = 1_000_000
SECOND = 1000 * MILLISECOND
WRITE_GAP = 1 * MILLISECOND  # Payload that follows sooner than this is the same write.
STALL_GAP = 500 * MILLISECOND  # The same after a full segment, when the sender may be waiting for its window.
LONGEST_BURST = 4 * SECOND  # so that a duration fits in 32 bits
QUIC_PORT = 443
LARGEST_ACKNOWLEDGMENT = 50  # bytes of a QUIC packet that holds nothing else
BLOCK = 100_000  # bursts that are packed together
MOST_MESSAGES = 256  # that are read in one segment
LONGEST_MESSAGE = 1 << 18  # bytes over which a message's end is remembered
_WORD = 0xFFFFFFFF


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


@step
def _unfinished(size: int, flags: int) -> bool:
    """Whether a segment looks cut by the sender's TCP rather than ended by its program."""
    return size >= 536 and (not flags & PSH or size >= 8192 or size % 1448 == 0 or size % 1460 == 0)


@step
def _extends(burst: Any, new: Any) -> bool:
    """Whether `burst` holds the `new` payload already, or takes it in."""
    since, into = new["time"] - burst["time"], (new["sequence"] - burst["sequence"]) & _WORD
    quiet, size = since - burst["duration"], np.int64(into) + new["size"]
    if quiet < 0 or since >= LONGEST_BURST or burst["acknowledgment"] != new["acknowledgment"]:
        return False
    if size <= burst["size"]:
        return True  # a copy or a retransmission
    goes_on = new["content"] == C.REST or (new["content"] <= C.OPAQUE and burst["content"] < C.PUSH)
    patience = STALL_GAP if burst["kind"] & UNFINISHED else WRITE_GAP
    if not goes_on or into != burst["size"] or quiet > patience or size >= 1 << 30:
        return False
    burst["duration"], burst["size"], burst["kind"] = since, size, new["kind"]
    return True


@step
def _add_segment(flow: Any, bursts: Column, count: int, flags: int, data: Bytes, at: int, end: int, places: Any) -> int:
    """Keep the TCP segment in `bursts[count]` as one burst for each message. Returns the new number of bursts."""
    new = bursts[count]
    time, number, acknowledgment, kind = new["time"], new["flow"], new["acknowledgment"], new["kind"]
    side, sequence, size, first, start = kind & SIDE, new["sequence"] & _WORD, new["size"] & _WORD, count, at
    left, rest = 0 if flags & RST else size, (flow["boundary"][side] - sequence) & _WORD
    while left > 0:
        content, length, detail = C.UNREAD, left, 0
        if at == start and flow["boundary"][side] and 0 < rest <= LONGEST_MESSAGE:
            content, length = C.REST, rest
        elif count - first < MOST_MESSAGES - 2:
            content, length, detail = messages.read(data, at, end, left)
            content = C.UNREAD if content == C.UNSEEN and at > start else content
        flow["boundary"][side] = (sequence + length) & _WORD if length > left else 0
        length, new = min(length, left), bursts[count]
        new["time"], new["flow"], new["sequence"], new["acknowledgment"] = (
            time,
            number,
            sequence & _WORD,
            acknowledgment,
        )
        new["size"], new["content"], new["detail"], new["label"], new["duration"] = length, content, detail, 0, 0
        new["kind"] = kind | (UNFINISHED if length == left and _unfinished(size, flags) else 0)
        if kind & OPENS or flow["open"][side] < 0 or not _extends(bursts[flow["open"][side]], new):
            if len(places):
                places[count, 0], places[count, 1] = at, end
            flow["open"][side], flow["open"][1 - side], flow["closed"] = -1 if kind & OPENS else count, -1, 0
            count += 1
        at, left, sequence, kind = at + length, left - length, sequence + length, side
    closes = flags & (FIN | RST) != 0
    if (closes and not flow["closed"]) or (flags & SYN and not closes and not size):
        new = bursts[count]
        new["time"], new["flow"], new["sequence"], new["acknowledgment"] = (
            time,
            number,
            sequence & _WORD,
            acknowledgment,
        )
        new["size"], new["kind"], new["detail"], new["label"], new["duration"] = 0, kind, 0, 0, 0
        new["content"] = C.ABORT if flags & RST else C.CLOSE if closes else C.OPEN if kind & OPENS else C.ACCEPT
        flow["open"][side], flow["boundary"][side], flow["closed"] = -1, 0, closes
        count += 1
    return count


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
            count = _add_segment(flow, bursts, count, flags[i], data, at, at + captured[i], places)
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
        ) & _WORD
        new["kind"] |= NUMBERED if identification[i] else 0
        new["content"], new["detail"], new["label"], new["duration"] = C.UNSEEN, 0, 0, 0
        count += 1
    return len(ends), count
