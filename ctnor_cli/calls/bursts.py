"""Bursts, and keeping millions of them in about ten bytes each.

A burst is a datagram, a step in opening or closing a connection, or TCP payload: one message where the protocol is
known, else a run of segments that continue one another. Packed, each field is a variable-length difference from what
the flow's earlier bursts lead one to expect.
"""

import mmap
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import Column, Integers, offsets_of, rows_of

# A datagram has no sequence numbers: `sequence` mixes its digest and IPv4 identification, which tell copies apart,
# and `acknowledgment` is the tag that a reply shares with its request, where the reader knows one.
BURST = np.dtype(
    [
        ("time", "i8"),
        ("duration", "u4"),
        ("flow", "i4"),  # set only until it is packed
        ("sequence", "u4"),
        ("acknowledgment", "u4"),
        ("size", "i4"),
        ("detail", "u4"),  # of the message, as its protocol's module describes
        ("label", "u4"),  # into the labels of its block, or of the store once unpacked; 0 for none
        ("kind", "u1"),
        ("content", "u1"),  # one of `contents`
        ("place", "u1"),  # among its connection's bytes; found only after unpacking
    ],
    align=True,
)
# Bits of `kind`: the side that sent it; a SYN; its last segment looks cut; a datagram with an IPv4 identification.
SIDE, OPENS, UNFINISHED, NUMBERED = 1, 2, 4, 8
_WHOLE_MICROSECONDS = 16  # Packed, this bit says that the times are.
_DETAILED = 32  # Packed with the content, this bit says that a detail and a label follow.
RUN = np.dtype([("flow", "i4"), ("count", "i4"), ("start", "u4")])
_STORED_RUN = np.dtype([("block", "i4"), ("count", "i4"), ("start", "u4")])
_LONGEST_PACKED = 48  # bytes
WORD = 0xFFFFFFFF  # Sequence numbers wrap at 32 bits.


@dataclass(frozen=True)
class Packed:
    """Each of the `runs` is some consecutive bursts of one flow, which begin at byte `start` of `data`."""

    runs: Column
    data: Column
    labels: Sequence[Hashable]  # what requests show of their endpoints; the first is None


def pack(bursts: Column, flow_count: int, labels: Sequence[Hashable] = (None,)) -> Packed:
    order, ends = np.empty(len(bursts), np.int32), np.zeros(flow_count + 1, np.int32)
    runs, data = np.empty(len(bursts), RUN), np.empty(_LONGEST_PACKED * len(bursts), np.uint8)
    run_count, size = _pack(bursts, order, ends, runs, data)
    return Packed(_kept(runs[:run_count]), _kept(data[:size]), labels)


def _kept(array: Column) -> Column:
    """A copy. A large one gets pages of its own, which unlike the heap's go back to the system once it is freed."""
    if array.nbytes < 100_000:
        return array.copy()
    copy = np.frombuffer(mmap.mmap(-1, array.nbytes), array.dtype)
    copy[:] = array
    return copy


class Store:
    """The bursts of all files, by flow. With each block comes the number that each of its flows now has."""

    def __init__(self, blocks: Sequence[tuple[Packed, Integers]], flow_count: int) -> None:
        self._data = [block.data for block, _ in blocks]
        numbers: dict[Hashable, int] = {None: 0}
        self._label_numbers = [
            np.array([numbers.setdefault(label, len(numbers)) for label in block.labels]) for block, _ in blocks
        ]
        self.labels = list(numbers)
        self.counts: Integers = np.zeros(flow_count, np.int64)
        run_counts = np.zeros(flow_count, np.int64)
        for block, number in blocks:
            flows = number[block.runs["flow"]]
            run_counts[flows] += 1
            self.counts[flows] += block.runs["count"]
        self._first_runs = offsets_of(run_counts)
        self._runs, free = np.empty(self._first_runs[-1], _STORED_RUN), self._first_runs[:-1].copy()
        for at, (block, number) in enumerate(blocks):
            flows = number[block.runs["flow"]]
            for name, value in (("block", at), ("count", block.runs["count"]), ("start", block.runs["start"])):
                self._runs[name][free[flows]] = value
            free[flows] += 1

    def of(self, flows: Integers) -> tuple[Column, Integers]:
        """The bursts of `flows`, each flow's in order of time, and the offsets at which each flow's begin."""
        rows, offsets = rows_of(self._first_runs, flows), offsets_of(self.counts[flows])
        runs = self._runs.take(rows)
        block = runs["block"]
        places, bursts = offsets_of(runs["count"]), np.empty(offsets[-1], BURST)
        order = np.argsort(block, kind="stable")
        for some in np.split(order, np.flatnonzero(np.diff(block[order])) + 1) if len(order) else ():
            its = block[some[0]]
            _unpack(self._data[its], self._label_numbers[its], runs.take(some), places[some], bursts)
        time = bursts["time"]
        steps_back = np.setdiff1d(np.flatnonzero(time[1:] < time[:-1]) + 1, offsets)
        for at in np.unique(np.searchsorted(offsets, steps_back)).tolist():
            mine = bursts[offsets[at - 1] : offsets[at]]
            mine[:] = mine.take(np.argsort(mine["time"], kind="stable"))
        return bursts, offsets

    def shares(self, flows: Integers, size: int = 100_000) -> list[Integers]:
        """`flows` in consecutive parts of about `size` bursts, to be unpacked one at a time."""
        part = offsets_of(self.counts[flows])[:-1] // size
        return np.split(flows, np.flatnonzero(np.diff(part)) + 1) if len(flows) else []


@step
def _put(data: Column, at: int, value: int) -> int:
    """Write seven bits to a byte, lowest first. A negative value takes ten bytes."""
    while value >> 7:
        data[at] = value & 0x7F | 0x80
        at, value = at + 1, value >> 7 & 0x1FFFFFFFFFFFFFF
    data[at] = value
    return at + 1


@step
def _get(data: Column, at: int) -> tuple[int, int]:
    value = shift = 0
    while data[at] & 0x80:
        value |= (data[at] & 0x7F) << shift
        at, shift = at + 1, shift + 7
    return value | (data[at] & 0x7F) << shift, at + 1


@compiled
def _pack(bursts: Column, order: Column, ends: Column, runs: Column, data: Column) -> tuple[int, int]:
    """Sort by flow, by counting, and pack. Returns how much of `runs` and of `data` is used."""
    for i in range(len(bursts)):
        ends[bursts[i]["flow"] + 1] += 1
    for flow in range(1, len(ends)):
        ends[flow] += ends[flow - 1]
    for i in range(len(bursts)):
        order[ends[bursts[i]["flow"]]] = i
        ends[bursts[i]["flow"]] += 1
    count = at = first = 0
    for flow in range(len(ends) - 1):
        if ends[flow] == first:
            continue
        runs[count]["flow"], runs[count]["count"], runs[count]["start"] = flow, ends[flow] - first, at
        time = side = sends = awaits = 0
        for row in range(first, ends[flow]):
            burst = bursts[order[row]]
            if burst["kind"] & SIDE != side:
                side, sends, awaits = 1 - side, awaits, sends
            advance, duration, both = (
                burst["time"] - time,
                burst["duration"] & WORD,
                burst["size"] * 32 + burst["kind"],
            )
            if advance % 1000 == 0 and duration % 1000 == 0:
                advance, duration, both = advance // 1000, duration // 1000, both | _WHOLE_MICROSECONDS
            at = _put(data, _put(data, _put(data, at, both), advance), duration)
            at = _put(data, at, (burst["sequence"] - sends) & WORD)
            at = _put(data, at, (burst["acknowledgment"] - awaits) & WORD)
            data[at], at = burst["content"], at + 1
            if burst["detail"] or burst["label"]:
                data[at - 1] |= _DETAILED
                at = _put(data, _put(data, at, burst["detail"] & WORD), burst["label"] & WORD)
            time, sends, awaits = burst["time"], burst["sequence"] + burst["size"], burst["acknowledgment"] & WORD
        count, first = count + 1, ends[flow]
    return count, at


@compiled
def _unpack(data: Column, labels: Column, runs: Column, places: Column, bursts: Column) -> None:
    for run in range(len(runs)):
        at = runs[run]["start"] & WORD
        time = side = sends = awaits = 0
        for row in range(places[run], places[run] + runs[run]["count"]):
            burst = bursts[row]
            both, at = _get(data, at)
            if both & SIDE != side:
                side, sends, awaits = 1 - side, awaits, sends
            advance, at = _get(data, at)
            duration, at = _get(data, at)
            unit = 1000 if both & _WHOLE_MICROSECONDS else 1
            advance, burst["duration"] = advance * unit, duration * unit
            sequence, at = _get(data, at)
            acknowledgment, at = _get(data, at)
            time, sends, awaits = time + advance, (sends + sequence) & WORD, (awaits + acknowledgment) & WORD
            burst["time"], burst["size"], burst["kind"] = time, both >> 5, both & 15
            burst["sequence"], burst["acknowledgment"] = sends, awaits
            sends += both >> 5
            content, detail, label, at = data[at], 0, 0, at + 1
            if content & _DETAILED:
                detail, at = _get(data, at)
                label, at = _get(data, at)
            burst["content"], burst["detail"], burst["label"] = content & (_DETAILED - 1), detail, labels[label]
            burst["place"] = 0
