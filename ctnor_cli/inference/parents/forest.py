"""Spans as trees, each on the clock of its root, and the critical path through each."""

from dataclasses import dataclass, replace

import numpy as np

from ctnor_cli.inference.parents.spans import CALL, Spans
from ctnor_cli.model.arrays import sum_by
from ctnor_cli.trace.arrays import Integers, Mask, offsets_of
from ctnor_cli.trace.outcomes import UNANSWERED

SHORTEST_TIMEOUT = 20_000_000  # nanoseconds. A call that comes sooner after an unanswered one runs beside it.
OVERHANG = 0.05  # A call still counts as awaited if no more than this share of it comes after its parent's reply.


@dataclass(frozen=True)
class Forest:
    spans: Spans
    root: Integers  # of each span
    levels: list[Integers]  # the spans at each depth
    start: Integers  # moved as little as puts each request inside its call
    end: Integers

    @property
    def is_entry(self) -> Mask:
        """The requests that no other request led to. A trace has at most one."""
        spans = self.spans
        return (spans.kind != CALL) & ((spans.parent < 0) | (spans.parent[spans.parent] < 0))


def forest_of(spans: Spans) -> Forest:
    root, depth = _roots(spans.parent)
    if (looped := spans.parent[root] >= 0).any():
        # Tied or skewed clocks can make a call its own ancestor. Each loop passes through a request.
        parent = spans.parent.copy()
        on_loop = np.unique(root[looped])
        parent[on_loop[spans.kind[on_loop] != CALL]] = -1
        return forest_of(replace(spans, parent=parent))
    levels = np.split(np.argsort(depth, kind="stable"), offsets_of(np.bincount(depth))[1:-1])
    start, end, shift = spans.start, spans.end, np.zeros(len(spans), np.int64)
    for rows in levels[1:]:
        above = spans.parent[rows]
        back = np.minimum(end[above] - end[rows], 0) * (end[above] > start[above])
        shift[rows] = shift[above] + np.maximum(start[above] - start[rows], back) * (spans.kind[rows] != CALL)
    start, end = start + shift, end + shift
    _wait_for_unanswered(spans, start, end)
    # A message that gets no reply is taken to last as long as its calls.
    made = np.flatnonzero(spans.is_caused & (end == start)[spans.parent])
    np.maximum.at(end, spans.parent[made], end[made])
    return Forest(spans, root, levels, start, end)


def _wait_for_unanswered(spans: Spans, start: Integers, end: Integers) -> None:
    """Let a call that got no answer last until its request went on: with a further call, or with its reply."""
    calls = np.flatnonzero(spans.is_caused)
    rows = calls[(spans.outcome[calls] == UNANSWERED) & (end[calls] == start[calls])]
    if not len(rows):
        return
    times, parent = np.unique(start[calls]), spans.parent[rows]
    room = len(times) + 1
    steps = np.sort(spans.parent[calls] * room + np.searchsorted(times, start[calls]))
    earliest = parent * room + np.searchsorted(times, start[rows] + SHORTEST_TIMEOUT)
    next_parent, next_time = np.divmod(np.append(steps, -room)[np.searchsorted(steps, earliest)], room)
    went_on = np.where(next_parent == parent, np.minimum(times[next_time], end[parent]), end[parent])
    end[rows] = np.maximum(went_on, start[rows])


def _roots(parent: Integers) -> tuple[Integers, Integers]:
    """Each span's root and depth, by doubling. Under a loop, the "root" is some span on the loop."""
    root, depth = np.where(parent < 0, np.arange(len(parent)), parent), (parent >= 0).astype(np.int64)
    for _ in range(len(parent).bit_length()):
        if (parent[root] < 0).all():
            break
        root, depth = root[root], depth + depth[root]
    return root, depth


def critical_times(forest: Forest) -> Integers:
    """For each span, the nanoseconds for which its trace's entry waited on it and on none of its children.

    Each moment of a span goes to the awaited child that is in flight and ends last, or else to the span itself.
    """
    parent, low, high = forest.spans.parent, forest.start.copy(), forest.end.copy()
    is_entry = forest.is_entry
    for level in forest.levels[1:]:
        rows = level[~is_entry[level]]
        start, end = forest.start[rows], forest.end[rows]
        awaited = (end - forest.end[parent[rows]] <= OVERHANG * (end - start)) | (forest.spans.kind[rows] != CALL)
        high[rows[~awaited]] = low[rows[~awaited]]
        rows = rows[awaited][np.lexsort((start[awaited], -end[awaited], parent[rows[awaited]]))]
        above = parent[rows]
        follows = np.flatnonzero(above[1:] == above[:-1]) + 1
        taken_from = _running_least(forest.start[rows], above)[follows - 1]
        high[rows[follows]] = np.minimum(high[rows[follows]], taken_from)
        low[rows] = np.clip(low[rows], low[above], high[above])
        high[rows] = np.clip(high[rows], low[rows], high[above])
    held, below = high - low, (parent >= 0) & ~is_entry
    return (held - sum_by(parent[below], held[below], len(parent)).astype(np.int64)) * (below | is_entry)


def _running_least(values: Integers, group: Integers) -> Integers:
    """The least value so far within each group. The groups are in rising order."""
    ordered, rank = np.unique(values, return_inverse=True)
    return ordered[np.minimum.accumulate(rank - group * len(ordered)) + group * len(ordered)]
