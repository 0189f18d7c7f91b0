"""Observed time: sorted, disjoint (start, stop) rows in nanoseconds."""

from collections.abc import Iterable

import numpy as np

from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.arrays import Integers, Mask

NO_SPANS = np.empty((0, 2), np.int64)


def union(parts: Iterable[Integers]) -> Integers:
    spans = np.concatenate([NO_SPANS, *parts])
    if not len(spans):
        return spans
    # A span ends wherever as many parts have stopped as have started.
    starts, stops = np.sort(spans[:, 0]), np.sort(spans[:, 1])
    apart = starts[1:] > stops[:-1]
    return np.column_stack([starts[np.append(True, apart)], stops[np.append(apart, True)]])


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
