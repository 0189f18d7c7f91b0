"""Which input events lie within the window before each event of an output."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctnor_cli.model.arrays import Compact, Floats, Indices, Integers, Mask, Times
from ctnor_cli.model.exposure import by_cell, exposure
from ctnor_cli.model.grid import Grid
from ctnor_cli.model.pair_loops import Columns, Stream, count_pairs, list_pairs
from ctnor_cli.trace.host import Streams
from ctnor_cli.trace.spans import duration

BUSY = 30  # events of one channel in a window, above which counting by cell is cheaper than listing pairs


@dataclass(frozen=True)
class Output:
    """Output events, sorted by time."""

    time: Times
    end: Times
    duration_density: Floats  # how likely each event's duration is on its channel, per nanosecond

    @classmethod
    def of(cls, time: Times, end: Times, tick: int) -> "Output":
        """The events of one channel. The density of their durations comes from a histogram in octaves.

        Each event counts itself, which can only understate the surprise of an input that ends with it.
        """
        octave = np.frexp((end - time) // tick)[1]
        return cls(time, end, np.bincount(octave)[octave] / (len(time) * tick * np.exp2(np.maximum(octave - 1.0, 0))))

    def __len__(self) -> int:
        return len(self.time)

    def rows(self, chosen: Integers) -> "Output":
        return Output(self.time[chosen], self.end[chosen], self.duration_density[chosen])


@dataclass(frozen=True)
class Pairs:
    """Sufficient statistics for one output. Within a channel, entries are in the order of their rows.

    `value` counts the channel's events in that cell before output event `row`. In a nested cell each counts as
    the odds of such a close end, if the input waited for the output, against chance.
    """

    row: Indices
    channel: Indices
    cell: Indices
    value: Compact
    delay: Compact  # seconds; typical of the pairs, where an entry has several


@dataclass(frozen=True)
class Inputs:
    """A host's input channels, arranged once for all of its outputs."""

    counts: Integers
    grid: Grid
    spans: Times
    exposure: Floats  # seconds, indexed [channel, answered or open, bin]
    quiet: Stream
    busy: list[Stream]

    @classmethod
    def of(cls, streams: Streams, used: Mask, grid: Grid, spans: Times) -> "Inputs":
        """The `used` channels of `streams`. Channels keep their numbers."""
        counts = np.diff(streams.offsets)
        channel = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        is_busy = used & (counts * min(grid.seconds[-1] / duration(spans), 1) > BUSY)
        order = np.flatnonzero((used & ~is_busy)[channel])
        order = order[np.argsort(streams.time[order], kind="stable")]
        quiet = streams.time[order], streams.end[order], channel[order]
        parts = map(streams.events, np.flatnonzero(is_busy).tolist())
        busy = [(streams.time[part], streams.end[part], channel[part]) for part in parts]
        return cls(
            counts, grid, spans, exposure(streams.offsets, streams.time, streams.end, grid.edges, spans), quiet, busy
        )

    @cached_property
    def seconds(self) -> float:
        return duration(self.spans)

    def cell_exposure(self, channels: Integers) -> Floats:
        """The total exposure of these channels, by cell."""
        return by_cell(self.exposure[channels].sum(axis=0))

    def pairs(self, output: Output, reach: int, expected: float) -> Pairs:
        """The output's pairs, of which about `expected` entries are foreseen.

        Answered inputs count up to `reach` nanoseconds, which is an edge of the grid, and open ones up to the window.
        """
        capacity = int(1.3 * expected) + 1024
        while True:
            out = _empty_columns(capacity)
            size = self._fill(output, reach, out)
            if size <= capacity:
                return Pairs(out[0][:size], out[1][:size], out[2][:size], out[3][:size], out[4][:size])
            capacity = size

    def entries_per_event(self, output: Output, reach: int) -> float:
        """About how many entries each event of `output` will have, without making any."""
        sample = output.rows(np.arange(0, len(output), len(output) // 200 + 1))
        return self._fill(sample, reach, _empty_columns(0)) / len(sample)

    def _fill(self, output: Output, reach: int, out: Columns) -> int:
        size, events = 0, (output.time, output.end, output.duration_density)
        for stream in (self.quiet, *self.busy):
            loop = list_pairs if stream is self.quiet else count_pairs
            waiting = np.empty(len(stream[0]), np.int32)
            size = loop(stream, events, self.grid.edges, self.grid.gaps, reach, waiting, out, size)
        return size


def _empty_columns(capacity: int) -> Columns:
    whole, real = np.empty((3, capacity), np.int32), np.empty((2, capacity), np.float32)
    return whole[0], whole[1], whole[2], real[0], real[1]
