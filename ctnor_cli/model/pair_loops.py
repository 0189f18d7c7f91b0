"""The compiled loop behind `pairs`."""

from ctnor_cli.model.arrays import Compact, Floats, Indices, Integers, Mask, Times
from ctnor_cli.model.grid import ANSWERED, NESTED, OPEN
from ctnor_cli.runtime.jit import compiled, step

Stream = tuple[Times, Times, Indices]  # time, end, channel
Moments = tuple[Integers, Times, Times, Floats, Mask]  # row, time, end, density of the duration, wants answered ones
Entries = tuple[Indices, Indices, Indices, Compact, Compact]  # row, channel, cell, value, delay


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
def _add(out: Entries, size: int, last: Integers, row: int, channel: int, cell: int, value: float, delay: int) -> int:
    """Add to the channel's `last` entry if that is of the same row and cell, or else begin one. Returns the size."""
    if last[channel, 0] != row or last[channel, 1] != cell:
        last[channel, 0], last[channel, 1], last[channel, 2] = row, cell, size
        if size < len(out[0]):
            out[0][size], out[1][size], out[2][size], out[3][size], out[4][size] = row, channel, cell, 0, 0
        size += 1
    entry = last[channel, 2]
    if entry < len(out[0]):
        out[3][entry] += value
        out[4][entry] += value * delay * 1e-9
    return size


@compiled
def list_pairs(
    lasting: Stream,
    ended: Stream,
    streams: Integers,
    moments: Moments,
    bins: tuple[Times, Times, int, int],
    waiting: Indices,
    last: Integers,
    last_nested: Integers,
    out: Entries,
) -> int:
    """Fill as much of `out` as fits, with the sums of the delays, and return how many entries there are.

    `lasting` is in order of time. `ended` is in order of end within each of `streams`, of which the first holds
    all the quiet channels and each other one a busy channel.
    """
    edges, gaps, longest_open, exact = bins
    count, zero = len(edges) - 1, len(edges) * 0  # A literal 0 would compile each step a second time.
    size = arrived = still_open = zero
    for place in range(len(moments[0])):
        row, now, finish = moments[0][place], moments[1][place], moments[2][place]
        time, end, channel = lasting
        if arrived < len(time) and time[arrived] <= now - longest_open:
            arrived = _count_up_to(time, now - longest_open, arrived, len(time))
        while arrived < len(time) and time[arrived] <= now:
            waiting[still_open] = arrived
            arrived, still_open = arrived + 1, still_open + 1
        kept, k = 0, count - 1
        for slot in range(still_open):
            event = waiting[slot]
            delay, gap, source = now - time[event], end[event] - finish, channel[event] + zero
            if end[event] <= now or delay >= longest_open:
                continue
            waiting[kept], kept = event, kept + 1
            while delay < edges[k]:
                k -= 1
            size = _add(out, size, last, row, source, OPEN * count + k, 1.0 + zero, delay)
            if finish > now and 0 <= gap < gaps[-1]:
                nesting = _count_up_to(gaps, gap, zero, len(gaps)) - 1
                odds = 1 / ((gaps[nesting + 1] - gaps[nesting]) * moments[3][place])
                size = _add(out, size, last_nested, row, source, (NESTED + nesting) * count + k, odds, delay)
        still_open = kept

        time, end, channel = ended
        for stream in range(len(streams) - 1 if moments[4][place] else 0):
            first = streams[stream]
            latest = stop = _count_up_to(end, now, first, streams[stream + 1])
            k = 0
            while stop > first and now - end[stop - 1] < edges[-1]:
                while now - end[stop - 1] >= edges[k + 1]:
                    k += 1
                # A busy channel is counted a bin at a time. Far back among quiet ones, one event stands for several.
                start = max(stop - 1 - (latest - stop) // exact, first) if stream == 0 else first
                start = _count_up_to(end, now - edges[k + 1], start, stop - 1)
                event, value = (start + stop) >> 1, float(stop - start)
                size = _add(out, size, last, row, channel[event] + zero, ANSWERED * count + k, value, now - time[event])
                stop = start
    return size
