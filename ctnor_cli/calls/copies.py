"""Removing the copies of packets that have no sequence numbers to show them."""

from collections.abc import Callable

import numpy as np

from ctnor_cli.calls.bursts import NUMBERED
from ctnor_cli.calls.segments import MILLISECOND
from ctnor_cli.calls.traffic import Traffic
from ctnor_cli.runtime.jit import compiled
from ctnor_cli.trace.arrays import Column, Integers, count_within, offsets_of

COPY_LAG = 50 * MILLISECOND
LOOK_BACK = 256  # datagrams searched for an original
MOST_SIGHTINGS = 6  # of one packet, on the interfaces of one machine
EXCEPTIONS = 0.05  # the share of packets whose copies may be missing
# One that is alike in every way to an earlier one is surely a copy only if it has an IPv4 identification or its time.
ORIGINAL, ALIKE, COPY = range(3)


@compiled
def _mark_copies(bursts: Column, offsets: Column, flows: Column, marks: Column, rank: Column, tally: Column) -> None:
    """Set `marks`, one for each burst. `tally` counts the numbered datagrams, and the copies among them.

    Datagrams that are merely alike are thinned by the largest factor that divides nearly all their runs in the flow.
    `rank` is room for each one's place in its run.
    """
    for flow in flows:
        first, stop, runs = offsets[flow], offsets[flow + 1], 0
        for at in range(first, stop):
            burst = bursts[at]
            numbered, rank[at] = burst["kind"] & NUMBERED, 0
            for before in range(at - 1, max(first, at - LOOK_BACK) - 1, -1):
                other = bursts[before]
                if burst["time"] - other["time"] > COPY_LAG:
                    break
                same = burst["sequence"] == other["sequence"] and burst["size"] == other["size"]
                if same and burst["kind"] == other["kind"] and marks[before] != COPY:
                    marks[at] = COPY if numbered or burst["time"] == other["time"] else ORIGINAL
                    rank[at] = rank[before] + 1
                    break
            tally[0] += numbered != 0
            tally[1] += numbered != 0 and marks[at] == COPY
            runs += not numbered and marks[at] != COPY
        for factor in range(MOST_SIGHTINGS if runs > 1 else 1, 1, -1):
            begun = ended = 0
            for at in range(first, stop):
                if marks[at] != COPY and not bursts[at]["kind"] & NUMBERED:
                    begun, ended = begun + (rank[at] % factor == 0), ended + (rank[at] % factor == factor - 1)
            if ended and begun - ended <= max(EXCEPTIONS * begun, min(ended - 1, 1)):
                for at in range(first, stop):
                    marks[at] = ALIKE if marks[at] != COPY and rank[at] % factor else marks[at]
                break


def _copies(bursts: Column, offsets: Integers, flows: Integers, tally: Integers) -> Column:
    marks = np.zeros(len(bursts), np.uint8)
    if len(flows):
        _mark_copies(bursts, offsets, flows, marks, np.empty(len(bursts), np.int32), tally)
    return marks


def is_doubled(traffic: Traffic, flows: Integers) -> bool:
    """Whether the capture may hold packets twice. It does not if those that can be told apart came once each."""
    tally = np.zeros(2, np.int64)
    for share in traffic.bursts.shares(flows):
        _copies(*traffic.bursts.of(share), np.arange(len(share)), tally)
    return bool(tally[0] <= 20 * tally[1])


def without_copies(
    bursts: Column, offsets: Integers, flows: Integers, doubled: Callable[[], bool]
) -> tuple[Column, Integers]:
    marks = _copies(bursts, offsets, flows, np.zeros(2, np.int64))
    copy = marks != ORIGINAL if (marks == ALIKE).any() and doubled() else marks == COPY
    return (bursts[~copy], offsets - offsets_of(count_within(offsets, copy))) if copy.any() else (bursts, offsets)
