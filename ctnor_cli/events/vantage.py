"""Which files were taken at the same place, and so which hosts were watched when."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ctnor_cli.capture.packets import TCP
from ctnor_cli.events import spans as observed
from ctnor_cli.events.arrays import Column, Integers
from ctnor_cli.events.files import CaptureFile
from ctnor_cli.events.flows import SIDE
from ctnor_cli.events.trace import Trace
from ctnor_cli.events.traffic import flow_addresses
from ctnor_cli.units import NANOSECONDS

COMPARED = 20_000  # bursts of two files that overlap


@dataclass(frozen=True)
class Outline:
    """What one file shows of where and when it was taken."""

    spans: Integers
    quiet: int
    addresses: tuple[str, ...]
    busiest: str | None


def outline(file: CaptureFile | Trace) -> Outline:
    if isinstance(file, Trace):
        addresses, activity = file.addresses, file.involvement()
    else:
        addresses, address = flow_addresses(file.flows)
        bursts = np.bincount(file.bursts["flow"], minlength=len(file.flows))
        activity = np.bincount(address.ravel(), np.repeat(bursts, 2), len(addresses))
    return Outline(file.spans, file.quiet, addresses, addresses[np.argmax(activity)] if addresses else None)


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
        if start < stop:
            (keys, times), (other_keys, other_times) = _segments(one, start, stop), _segments(other, start, stop)
            _, here, there = np.intersect1d(keys, other_keys, return_indices=True)
            if len(here) and np.mean(times[here] != other_times[there]) > 0.5:
                return True
    return False


def _segments(file: CaptureFile, start: int, stop: int) -> tuple[Column, Integers]:
    """A key for each of the first TCP bursts in this time, which is the same in every file, and their times."""
    time = file.bursts["time"]
    rows = np.flatnonzero((time >= start) & (time <= stop) & (file.flows["protocol"] == TCP)[file.bursts["flow"]])
    bursts = file.bursts[rows[:COMPARED]]
    ports = file.flows["port"][bursts["flow"]].astype(np.int64)
    flow = (ports[:, 0] << 16 | ports[:, 1]) ^ bursts["kind"] & SIDE
    return flow << 32 | bursts["sequence"], bursts["time"]
