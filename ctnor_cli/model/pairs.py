"""Which input events could have caused each output event."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.model.arrays import Compact, Floats, Indices, Integers, Mask, Times, renumbered
from ctnor_cli.model.events import Events
from ctnor_cli.model.exposure import exposure
from ctnor_cli.model.grid import Grid
from ctnor_cli.model.pair_loops import Entries, Stream, list_pairs
from ctnor_cli.trace.spans import duration

BUSY = 64  # events in a window: one channel with more is counted by bin, and many channels with more are sampled
FEW_CALLS, MOST_HALVINGS = 1024, 4


def is_busy(events: Events, grid: Grid, spans: Times) -> Mask:
    return events.counts * min(grid.seconds[-1] / duration(spans), 1) > BUSY


@dataclass(frozen=True)
class Outputs:
    events: Events
    duration_density: Floats  # how likely each event's duration is on its channel, per nanosecond

    @classmethod
    def of(cls, events: Events, tick: int) -> "Outputs":
        """The density comes from a histogram in which each event counts itself, which understates the surprise.

        Its bins are octaves, halved again for each fourfold of calls: a bin's slope would add up over very many.
        """
        ticks, channel = (events.end - events.time) // tick, events.channel
        halvings = np.clip(np.log2(np.maximum(events.counts, 1) / FEW_CALLS) // 2, 0, MOST_HALVINGS).astype(np.int64)
        shift = np.maximum(np.frexp(ticks)[1] - 1 - halvings[channel], 0)
        key = renumbered(((channel * 64 + shift) << (MOST_HALVINGS + 1)) + (ticks >> shift))[1]
        return cls(events, np.bincount(key)[key] / (events.counts[channel] * tick * np.exp2(shift)))


@dataclass(frozen=True)
class Pairs:
    """Sufficient statistics for some output events. The entries of one row are adjacent, and rows go by time.

    `value` counts the channel's events in that cell before the output event `row`. In a nested cell each counts as
    the odds of such a close end, if the input waited for the output, against chance.
    """

    row: Indices
    channel: Indices
    cell: Indices
    value: Compact
    delay: Compact  # seconds since the input began; the mean, where an entry has several

    def only(self, chosen: Mask) -> "Pairs":
        return Pairs(self.row[chosen], self.channel[chosen], self.cell[chosen], self.value[chosen], self.delay[chosen])


@dataclass(frozen=True)
class Inputs:
    """A host's input channels, arranged once for all of its outputs."""

    grid: Grid
    exposure: Floats  # seconds, indexed [channel, answered or open, bin]
    lasting: Stream
    ended: Stream
    streams: Integers

    @classmethod
    def of(cls, events: Events, used: Mask, only_open: Mask, grid: Grid, spans: Times) -> "Inputs":
        """The `used` channels, under their own numbers. Those that are `only_open` cause nothing once answered."""
        time, end, channel = events.time, events.end, events.channel
        lasts = used[channel] & (end > time)
        lingers = used[channel] & ~(lasts & only_open[channel]) & (end - time < grid.longest_open)
        after_end = exposure(events.offsets, end, grid.edges, spans, end + lingers * grid.edges[-1])
        while_open = exposure(events.offsets, time, grid.open_edges, spans, np.where(lasts, end, time))

        busy = used & is_busy(events, grid, spans)
        stream = np.cumsum(busy) * busy
        lasting, ended = np.flatnonzero(lasts), np.flatnonzero(lingers)
        lasting = lasting[np.argsort(time[lasting], kind="stable")]
        ended = ended[np.lexsort((end[ended], stream[channel[ended]]))]
        return cls(
            grid,
            np.stack([after_end, while_open], axis=1),
            (time[lasting], end[lasting], channel[lasting].astype(np.int32)),
            (time[ended], end[ended], channel[ended].astype(np.int32)),
            np.searchsorted(stream[channel[ended]], np.arange(busy.sum() + 2)),
        )

    def pairs(self, outputs: Outputs, rows: Integers, answered: Mask, expected: float, exact: int = BUSY) -> Pairs:
        """The pairs of these output events, which are renumbered from 0. About `expected` entries are foreseen.

        Answered inputs are listed for the events that `answered` marks. The `exact` latest are not sampled.
        """
        capacity = int(1.3 * expected) + 1024
        while (size := self._fill(outputs, rows, answered, exact, out := _empty(capacity))) > capacity:
            capacity = size
        row, channel, cell, value, delays = out
        delays[:size] /= value[:size]
        return Pairs(row[:size], channel[:size], cell[:size], value[:size], delays[:size])

    def entries_per_event(self, outputs: Outputs, rows: Integers, answered: Mask) -> float:
        """About how many entries each of these events has, from a sample and without making any."""
        sample = slice(None, None, max(len(rows) // 200, 16))
        return self._fill(outputs, rows[sample], answered[sample], BUSY, _empty(0)) / max(len(rows[sample]), 1)

    def _fill(self, outputs: Outputs, rows: Integers, answered: Mask, exact: int, out: Entries) -> int:
        order = np.argsort(outputs.events.time[rows], kind="stable")
        rows, grid = rows[order], self.grid
        moments = (
            order,
            outputs.events.time[rows],
            outputs.events.end[rows],
            outputs.duration_density[rows],
            answered[order],
        )
        waiting, last = np.empty(len(self.lasting[0]), np.int32), np.full((2, len(self.exposure), 3), -1)
        bins = grid.edges, grid.gaps, grid.longest_open, exact
        return list_pairs(self.lasting, self.ended, self.streams, moments, bins, waiting, last[0], last[1], out)


def _empty(capacity: int) -> Entries:
    whole, real = np.empty((3, capacity), np.int32), np.empty((2, capacity), np.float32)
    return whole[0], whole[1], whole[2], real[0], real[1]
