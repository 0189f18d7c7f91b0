"""When a file was watching, as far as the times in it show."""

import numpy as np

from ctnor_cli.runtime.jit import compiled
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.arrays import Integers, Mask
from ctnor_cli.trace.spans import NO_SPANS, union, within

DAY = 86_400 * NANOSECONDS
# A silence is unobserved time when it is this many times the usual long silence, within these limits.
UNUSUAL, SHORTEST_GAP, LONGEST_QUIET = 50, 60 * NANOSECONDS, 30 * DAY


class Activity:
    """When one file holds anything, gathered batch by batch as the first time, last time and count of each second."""

    def __init__(self) -> None:
        self._seconds: list[Integers] = []

    def add(self, time: Integers) -> None:
        if len(time):
            rows = np.empty((len(time), 3), np.int64)
            count = _by_second(time, rows)
            if 8 * count > len(time):  # Perhaps two clocks take turns.
                count = _by_second(np.sort(time), rows)
            self._seconds.append(rows[:count].copy())

    def observed(self) -> tuple[Integers, int, int]:
        """The spans, the longest silence within them, and how many times are stray and lie in none."""
        if not self._seconds:
            return NO_SPANS, 0, 0
        seconds = np.concatenate(self._seconds)
        seconds = seconds[np.argsort(seconds[:, 0])]
        start, reach = seconds[:, 0], np.maximum.accumulate(seconds[:, 1])
        silence = start[1:].astype(float) - reach[:-1]
        between_seconds = silence[start[1:] // NANOSECONDS > reach[:-1] // NANOSECONDS]
        usual = np.sort(between_seconds)[int(0.9 * (len(between_seconds) - 1))] if len(between_seconds) else 0
        gap = silence > min(max(SHORTEST_GAP, UNUSUAL * usual), LONGEST_QUIET)
        opens = np.flatnonzero(np.append(True, gap))
        spans = np.column_stack([start[opens], reach[np.append(gap, True)]])
        counts = np.add.reduceat(seconds[:, 2], opens)
        stray = _stray(spans, counts)
        spans[:, 0] -= spans[:, 0] == spans[:, 1]  # A lone event needs some time to lie in.
        return spans[~stray], int(silence[~gap].max(initial=0)), int(counts[stray].sum())


def _stray(spans: Integers, counts: Integers) -> Mask:
    """Stretches with next to nothing in them that lie more than a day from every real one."""
    slight = (counts < counts.max()) & ((counts * 1000 <= counts.max()) | (spans[:, 0] == spans[:, 1]))
    real = spans[~slight].astype(float) + np.array([-DAY, DAY])
    return slight & ~within(union([real]), spans[:, 0])


@compiled
def _by_second(time: Integers, rows: Integers) -> int:
    """Write the least time, the greatest and the count of each run within one second. Returns how many rows."""
    count = first = 0
    while first < len(time):
        start, stop = time[first] // NANOSECONDS * NANOSECONDS, first
        least = greatest = time[first]
        while stop < len(time) and 0 <= time[stop] - start < NANOSECONDS:
            least, greatest, stop = min(least, time[stop]), max(greatest, time[stop]), stop + 1
        rows[count, 0], rows[count, 1], rows[count, 2] = least, greatest, stop - first
        count, first = count + 1, stop
    return count
