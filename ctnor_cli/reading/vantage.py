"""Which files were taken at the same place, and so which hosts were watched when."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ctnor_cli.calls.bursts import SIDE
from ctnor_cli.capture.packets import TCP
from ctnor_cli.reading.files import CaptureFile
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.arrays import Column, Integers
from ctnor_cli.trace.trace import OWN_SHARE, Trace

COMPARED = 200  # connections of two files that overlap


@dataclass(frozen=True)
class Outline:
    """What one file shows of where and when it was taken."""

    spans: Integers
    quiet: int
    addresses: tuple[str, ...]
    busiest: str | None
    taken_on_busiest: bool


def outline(file: CaptureFile | Trace) -> Outline:
    if isinstance(file, Trace):
        addresses, activity = file.addresses, file.involvement()
    else:
        traffic = file.traffic()
        addresses = traffic.addresses
        activity = np.bincount(traffic.address.ravel(), np.repeat(traffic.bursts.counts, 2), len(addresses))
    if not addresses:
        return Outline(file.spans, file.quiet, addresses, None, False)
    # Every event has two ends.
    is_own = bool(activity.max() >= OWN_SHARE * activity.sum() / 2)
    return Outline(file.spans, file.quiet, addresses, addresses[np.argmax(activity)], is_own)


def series_spans(outlines: Sequence[Outline]) -> list[Integers]:
    """For each file, the spans of all files from its place, with the moments between rotated files filled in.

    Files are from one place when they have the same busiest address, or when one takes over where the other stops
    and holds its busiest address. All must have spans.
    """
    places: dict[str | None, list[int]] = {}
    for number in sorted(range(len(outlines)), key=lambda number: outlines[number].spans[0, 0]):
        places.setdefault(outlines[number].busiest, []).append(number)
    quiet = {place: max(outlines[number].quiet for number in files) for place, files in places.items()}
    starts = np.array([each.spans[0, 0] for each in outlines], np.int64)
    stops = np.array([each.spans[-1, 1] for each in outlines], np.int64)
    quiets = np.array([quiet[each.busiest] for each in outlines], np.int64)
    series = np.array([places[each.busiest][0] for each in outlines], np.int64)
    place, parts = series.copy(), [[each.spans] for each in outlines]
    for number, earlier in enumerate(outlines):
        gap, usual = starts - stops[number], np.maximum(quiets, quiets[number])
        # A missing file would leave a gap about as long as its neighbours.
        brief = (gap <= np.maximum(NANOSECONDS, 3 * usual)) & (
            gap < np.maximum(stops - starts, np.ptp(earlier.spans)) / 2
        )
        follows = (stops > stops[number]) & (starts > starts[number]) & ((gap <= usual) | brief)
        same_place = follows & (place == place[number])
        for later in np.flatnonzero(same_place if same_place.any() else follows & (gap >= 0)).tolist():
            if earlier.busiest in outlines[later].addresses or outlines[later].busiest in earlier.addresses:
                series[series == series[later]] = series[number]
                parts[number].append(np.array([[stops[number], max(stops[number], starts[later])]]))
    spans = {
        first: observed.union(part for number in np.flatnonzero(series == first) for part in parts[number])
        for first in set(series.tolist())
    }
    return [spans[first] for first in series.tolist()]


def clocks_differ(files: Sequence[CaptureFile]) -> bool:
    """Whether two files hold the same TCP segments at different times, as captures on two hosts do."""
    for one, other in combinations(files, 2):
        start, stop = max(one.spans[0, 0], other.spans[0, 0]), min(one.spans[-1, 1], other.spans[-1, 1])
        if start >= stop:
            continue
        _, mine, theirs = np.intersect1d(connections(one), connections(other), return_indices=True)
        shared = np.flatnonzero(one.flows["protocol"][mine] == TCP)
        shared = shared[:: 1 + len(shared) // COMPARED]
        if len(shared):
            keys, times = _segments(one, mine[shared], start, stop)
            other_keys, other_times = _segments(other, theirs[shared], start, stop)
            _, here, there = np.intersect1d(keys, other_keys, return_indices=True)
            if len(here) and np.mean(times[here] != other_times[there]) > 0.5:
                return True
    return False


def connections(file: CaptureFile) -> Column:
    """A number for each flow, which is the same in every file."""
    key = file.flows["protocol"].astype(np.uint64)
    for part in (*file.flows["high"].T, *file.flows["low"].T, *file.flows["port"].T):
        key = key * np.uint64(0x9E3779B97F4A7C15) + part
    return key


def _segments(file: CaptureFile, flows: Integers, start: int, stop: int) -> tuple[Integers, Integers]:
    """A key for each burst of these flows in this time, and the bursts' times."""
    bursts, offsets = file.traffic().bursts.of(flows)
    keys = (2 * np.repeat(np.arange(len(flows)), np.diff(offsets)) + (bursts["kind"] & SIDE)) << 32 | bursts["sequence"]
    inside = (bursts["time"] >= start) & (bursts["time"] <= stop)
    return keys[inside], bursts["time"][inside]
