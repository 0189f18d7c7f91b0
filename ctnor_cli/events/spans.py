"""Observed time: sorted, disjoint (start, stop) rows in nanoseconds, and how they follow from the times of events."""

from collections.abc import Iterable

import numpy as np

from ctnor_cli.events.arrays import Integers, Mask
from ctnor_cli.units import NANOSECONDS

NO_SPANS = np.empty((0, 2), np.int64)
DAY = 86_400 * NANOSECONDS
# A silence is unobserved time when it is this many times the usual long silence, within these limits.
UNUSUAL, SHORTEST_GAP, LONGEST_QUIET = 50, 60 * NANOSECONDS, 30 * DAY


def union(parts: Iterable[Integers]) -> Integers:
    spans = np.concatenate([NO_SPANS, *parts])
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0])]
    reach = np.maximum.accumulate(spans[:, 1])
    opens = np.append(True, spans[1:, 0] > reach[:-1])
    return np.column_stack([spans[opens, 0], reach[np.append(opens[1:], True)]])


def clip(spans: Integers, start: int, stop: int) -> Integers:
    clipped = np.clip(spans, start, max(start, stop))
    return clipped[clipped[:, 1] > clipped[:, 0]]


def within(spans: Integers, time: Integers) -> Mask:
    """Which times lie in a span, ends included."""
    if len(spans) < 2:
        return (time >= spans[0, 0]) & (time <= spans[0, 1]) if len(spans) else np.zeros(len(time), bool)
    return (time >= spans[0, 0]) & (time <= spans[np.searchsorted(spans[:, 0], time, "right") - 1, 1])


def duration(spans: Integers) -> float:
    """In seconds."""
    return sum(stop - start for start, stop in spans.tolist()) / NANOSECONDS


class Activity:
    """When one file holds anything, gathered batch by batch as the first time, last time and count of each second."""

    def __init__(self) -> None:
        self._seconds: list[Integers] = []

    def add(self, time: Integers) -> None:
        if not len(time):
            return
        if (time[1:] < time[:-1]).any():
            time = np.sort(time, kind="stable")
        first, last = int(time[0]) // NANOSECONDS, int(time[-1]) // NANOSECONDS
        if last - first < len(time):
            edges = np.unique(np.append(np.searchsorted(time, np.arange(first + 1, last + 1) * NANOSECONDS), 0))
        else:
            edges = np.append(0, np.flatnonzero(np.diff(time // NANOSECONDS)) + 1)
        stops = np.append(edges[1:], len(time))
        self._seconds.append(np.column_stack([time[edges], time[stops - 1], stops - edges]))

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
