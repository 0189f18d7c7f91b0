"""The compiled loops behind `pairs`. Each fills as much of `out` as fits and returns how much it needed."""

import numpy as np

from ctnor_cli.model.arrays import Compact, Floats, Indices, Times
from ctnor_cli.model.grid import ANSWERED, NESTED, OPEN
from ctnor_cli.runtime.jit import compiled, step

Stream = tuple[Times, Times, Indices]  # time, end, channel
Outputs = tuple[Times, Times, Floats]  # time, end, the density of each one's duration per nanosecond
Columns = tuple[Indices, Indices, Indices, Compact, Compact]  # row, channel, cell, value, delay


@step
def _count_up_to(values: Times, limit: int, low: int, high: int) -> int:
    """How many of the sorted `values` are at most `limit`, given that the answer is in `low..high`."""
    while low < high:
        middle = (low + high) >> 1
        if values[middle] <= limit:
            low = middle + 1
        else:
            high = middle
    return low


@step
def _update_open(stream: Stream, waiting: Indices, count: int, first: int, last: int, now: int, window: int) -> int:
    """Add events `first:last` to the `count` in `waiting`, and keep those that are unanswered at `now`."""
    time, end, _ = stream
    kept = 0
    for place in range(count + last - first):
        event = waiting[place] if place < count else first + place - count
        if end[event] > now and now - time[event] < window:
            waiting[kept] = event
            kept += 1
    return kept


@step
def _nested_state(gap: int, gaps: Times) -> int:
    for nesting in range(len(gaps) - 1):
        if gaps[nesting] <= gap < gaps[nesting + 1]:
            return nesting
    return -1


@step
def _put(out: Columns, size: int, row: int, channel: int, cell: int, value: float, delay: float) -> int:
    if size < len(out[0]):
        out[0][size], out[1][size], out[2][size], out[3][size], out[4][size] = row, channel, cell, value, delay * 1e-9
    return size + 1


@compiled
def list_pairs(
    stream: Stream, outputs: Outputs, edges: Times, gaps: Times, reach: int, waiting: Indices, out: Columns, size: int
) -> int:
    """One entry for each pair, for a merged stream of quiet channels. Answered pairs stop at `reach`."""
    time, end, channel = stream
    bins, zero = len(edges) - 1, len(time) * 0  # A literal 0 would compile each step a second time.
    seen = open_count = zero
    for row in range(len(outputs[0])):
        now, finish = outputs[0][row], outputs[1][row]
        last = _count_up_to(time, now, seen, len(time))
        first = _count_up_to(time, now - edges[-1], seen, last)
        open_count, seen = _update_open(stream, waiting, open_count, first, last, now, edges[-1]), last
        k, event = 0, last - 1
        while event >= 0 and now - time[event] < reach:
            delay = now - time[event]
            while delay >= edges[k + 1]:
                k += 1
            if end[event] <= now:
                size = _put(out, size, row, channel[event], ANSWERED * bins + k, 1.0, float(delay))
            event -= 1
        for place in range(open_count):
            event = waiting[place]
            delay = now - time[event]
            k = _count_up_to(edges, delay, zero, bins) - 1
            size = _put(out, size, row, channel[event], OPEN * bins + k, 1.0, float(delay))
            nesting = _nested_state(end[event] - finish, gaps) if finish > now else -1
            if nesting >= 0:
                odds = 1 / ((gaps[nesting + 1] - gaps[nesting]) * outputs[2][row])
                size = _put(out, size, row, channel[event], (NESTED + nesting) * bins + k, odds, float(delay))
    return size


@compiled
def count_pairs(
    stream: Stream, outputs: Outputs, edges: Times, gaps: Times, reach: int, waiting: Indices, out: Columns, size: int
) -> int:
    """One entry for each occupied cell, for one busy channel. The cost follows the cells and the open events."""
    time, end, channel = stream
    bins, zero = len(edges) - 1, len(time) * 0  # A literal 0 would compile each step a second time.
    seen = open_count = zero
    counts, delays = np.zeros((NESTED + len(gaps) - 1) * bins), np.zeros((NESTED + len(gaps) - 1) * bins)
    for row in range(len(outputs[0])):
        now, finish = outputs[0][row], outputs[1][row]
        last = _count_up_to(time, now, seen, len(time))
        first = _count_up_to(time, now - edges[-1], seen, last)
        open_count, seen = _update_open(stream, waiting, open_count, first, last, now, edges[-1]), last
        k, top = bins - 1, 0
        for place in range(open_count):
            delay = now - time[waiting[place]]
            while delay < edges[k]:
                k -= 1
            counts[OPEN * bins + k] += 1
            delays[OPEN * bins + k] += delay
            nesting = _nested_state(end[waiting[place]] - finish, gaps) if finish > now else -1
            if nesting >= 0:
                counts[(NESTED + nesting) * bins + k] += 1
                delays[(NESTED + nesting) * bins + k] += delay
            top = max(top, NESTED + nesting + 1)
        k, stride = 0, 1
        while last > 0 and now - time[last - 1] < reach:
            while now - time[last - 1] >= edges[k + 1]:
                k += 1
            while stride < last and now - time[last - stride] < edges[k + 1]:
                stride *= 2
            first = _count_up_to(time, now - edges[k + 1], max(last - stride, zero), last)
            answered = last - first - counts[OPEN * bins + k]
            if answered > 0:
                typical = float(now - time[(first + last) >> 1])
                size = _put(out, size, row, channel[0], ANSWERED * bins + k, answered, typical)
            last = first
        for cell in range(OPEN * bins, top * bins):
            if counts[cell] > 0:
                nesting = cell // bins - NESTED
                odds = 1 / ((gaps[nesting + 1] - gaps[nesting]) * outputs[2][row]) if nesting >= 0 else 1.0
                size = _put(out, size, row, channel[0], cell, counts[cell] * odds, delays[cell] / counts[cell])
                counts[cell], delays[cell] = 0, 0
    return size
