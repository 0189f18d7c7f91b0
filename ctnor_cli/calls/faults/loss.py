"""Packets that the capture dropped, from the holes that they leave in sequence numbers.

What the network loses is sent again and fills its hole. What the capture loses never does.
"""

import numpy as np

from ctnor_cli.calls.faults.segments import Segments
from ctnor_cli.calls.sequences import LARGEST_WINDOW
from ctnor_cli.trace.arrays import Integers
from ctnor_cli.trace.faults import LOSS, Fault

FEWEST_HOLES, LEAST_SHARE = 10, 0.02
RECOVERY = 500  # bursts without a hole that end a time of loss
FULL_SEGMENT = 1448
MOST_PACKETS = 1000  # that one burst or hole counts as, so that a download does not speak for the whole capture


def losses(segments: Segments) -> list[Fault]:
    """The times in which a notable share of packets is missing."""
    stream = 2 * segments.stretch + segments.side
    before, row, sender, size = _holes(segments, stream)
    if len(row) < FEWEST_HOLES:
        return []
    # A hole holds as many packets as it takes of its sender's usual ones.
    carried, count = (np.bincount(stream, weights, stream.max() + 2) for weights in (segments.size, segments.size > 0))
    packet = np.where(count > 0, np.minimum(carried / count.clip(1), FULL_SEGMENT), FULL_SEGMENT)
    missing = (size / packet[sender]).clip(1, MOST_PACKETS)
    by_time = np.argsort(segments.time, kind="stable")
    seen = np.where(segments.size > 0, (segments.size / packet[stream]).clip(1, MOST_PACKETS), 0)
    times, seen = segments.time[by_time], np.append(0, np.cumsum(seen[by_time]))

    order = np.argsort(segments.time[row], kind="stable")
    noticed = segments.time[row[order]]
    faults = []
    for holes in np.split(order, np.flatnonzero(np.diff(np.searchsorted(times, noticed)) > RECOVERY) + 1):
        # All that is known of a hole is that it came after one packet and before another.
        start = int(min(np.median(segments.time[before[holes[:FEWEST_HOLES]]]), segments.time[row[holes[0]]]))
        stop = int(segments.time[row[holes[-1]]])
        lost, kept = missing[holes].sum(), np.ptp(seen[np.searchsorted(times, [start, stop + 1])])
        if len(holes) >= FEWEST_HOLES and lost >= LEAST_SHARE * (lost + kept):
            faults.append(Fault(LOSS, start, stop, round(float(lost / (lost + kept)), 3)))
    return faults


def _holes(segments: Segments, stream: Integers) -> tuple[Integers, Integers, Integers, Integers]:
    """For each hole: the rows on either side of it, the stream that it is in, and its bytes."""
    # An acknowledgment shows how far the other side had come, as an empty segment of that side would.
    stream = np.column_stack([stream, stream ^ 1]).ravel()
    number = np.column_stack([segments.sequence, segments.acknowledgment]).ravel()
    size = np.column_stack([segments.size, np.zeros_like(segments.size)]).ravel()
    marks = np.flatnonzero(number)
    marks = marks[np.argsort(stream[marks], kind="stable")]
    step = np.diff(number[marks], prepend=0).astype(np.int32).astype(np.int64)
    begins = np.diff(stream[marks], prepend=-1) != 0
    begins[1:] |= np.abs(step[1:]) > LARGEST_WINDOW + size[marks[:-1]]  # The ports were reused.
    # Connections are laid far apart on one line, so that one sort and one running maximum serve them all.
    position = np.cumsum(np.where(begins, 1 << 42, step))
    order = np.argsort(position, kind="stable")
    marks, position = marks[order], position[order]
    gap = position[1:] - np.maximum.accumulate(position + size[marks])[:-1]
    holes = np.flatnonzero((gap > 1) & (gap <= LARGEST_WINDOW))  # A FIN takes up one number.
    before, after = marks[holes], marks[holes + 1]
    return before // 2, after // 2, stream[after], gap[holes]
