"""A host's events as the model takes them, with its replicas laid end to end in time.

Replicas then share weights and delay shapes, while a request on one is never near a call from another.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctnor_cli.inference.settings import DEFAULT_WINDOW, ModelSettings
from ctnor_cli.model.arrays import Floats, Integers, Times, labels_of
from ctnor_cli.model.background import DRIFT_EDGES, Background
from ctnor_cli.model.events import Events
from ctnor_cli.model.exposure import exposure
from ctnor_cli.model.grid import Grid, clock_tick
from ctnor_cli.model.pairs import Outputs
from ctnor_cli.model.rhythm import loop_length, periods
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.host import Host, Streams

OPEN_WINDOWS = 16  # A stalled request still causes its calls, unless a shorter window was asked for.
BLOCKS, FEWEST_BLOCKS = 40, 8  # enough to estimate a variance; each a window long where the trace allows


def grid_for(settings: ModelSettings, *hosts: Host) -> Grid:
    """One grid that suits the clocks of all these hosts. Parametric shapes get finer bins, to be near exact."""
    tick = max(clock_tick(host.inputs.time, host.outputs.time) for host in hosts)
    parametric = any(choice.rpartition("=")[2] not in ("auto", "histogram") for choice in settings.delay)
    open_windows = OPEN_WINDOWS if settings.window_seconds >= DEFAULT_WINDOW else 1
    return Grid.spanning(settings.window_seconds, tick, 8 if parametric else 2, open_windows)


@dataclass(frozen=True)
class Timeline:
    host: Host
    grid: Grid
    spans: Times
    inputs: Events
    outputs: Outputs
    background: Background
    real_time: Times  # of each output event

    @classmethod
    def of(cls, host: Host, grid: Grid, autocorrelation: bool) -> "Timeline":
        spans, shift = _end_to_end(host, grid)
        (inputs, _), (events, calls) = _shifted(host.inputs, shift), _shifted(host.outputs, shift)
        background = Background.of(events, calls.connection.astype(np.int64), calls.opens, grid, spans, autocorrelation)
        return cls(host, grid, spans, inputs, Outputs.of(events, grid.tick), background, calls.time)

    @cached_property
    def seconds(self) -> float:
        return observed.duration(self.spans)

    @cached_property
    def watched(self) -> Floats:
        """By input channel and bin, the events for which a call at that delay would have been seen."""
        return exposure(self.inputs.offsets, self.inputs.time, self.grid.edges, self.spans) / self.grid.widths

    @cached_property
    def input_periods(self) -> tuple[Floats, Floats]:
        return periods(self.inputs.offsets, self.inputs.time, self.loop)

    @cached_property
    def loop(self) -> float:
        """The length of a trace that repeats as a whole. That is no timer's period."""
        return loop_length(np.sort(self.inputs.time))

    @cached_property
    def blocks(self) -> int:
        """How many equal stretches of observed time are taken as independent. The events within one need not be."""
        return int(np.clip(observed.duration(self.host.spans) / self.grid.seconds[-1], FEWEST_BLOCKS, BLOCKS))

    @cached_property
    def inputs_by_block(self) -> Floats:
        """The share of each input channel's events that falls in each block."""
        slot = self.inputs.channel * self.blocks + self.block(self.host.inputs.time)
        counts = np.bincount(slot, minlength=len(self.inputs.counts) * self.blocks).reshape(-1, self.blocks)
        return counts / np.maximum(self.inputs.counts, 1)[:, None]

    def block(self, real_time: Times) -> Integers:
        return np.searchsorted(self._block_edges, real_time, "right")

    @cached_property
    def _block_edges(self) -> Times:
        """The real times at which one block gives way to the next."""
        starts, stops = self.host.spans.T
        watched = np.cumsum(stops - starts)
        elapsed = np.ceil(np.arange(1, self.blocks) / self.blocks * watched[-1]).astype(np.int64)
        span = np.searchsorted(watched, elapsed)
        return stops[span] - (watched[span] - elapsed)


def _end_to_end(host: Host, grid: Grid) -> tuple[Times, Times | None]:
    """The spans, and how far each replica moves. One of several counts as watched from its first event to its last."""
    if len(host.replicas) < 2:
        return host.spans, None
    replica = np.append(host.inputs.replica, host.outputs.replica)
    time = np.append(host.inputs.time, host.outputs.time)
    first, last = np.full(len(host.replicas), time.max(initial=0)), np.zeros(len(host.replicas), np.int64)
    np.minimum.at(first, replica, time)
    np.maximum.at(last, replica, time)
    present, margin = np.unique(replica), grid.edges[-1]
    if len(present) < 2:
        return host.spans, None
    lengths = last[present] - first[present] + 2 * grid.longest_open + DRIFT_EDGES[-1]
    shift = np.zeros(len(first), np.int64)
    shift[present] = (lengths.cumsum() - lengths - first[present]) // grid.tick * grid.tick
    parts = [observed.clip(host.spans, first[r] - margin, last[r] + margin) + shift[r] for r in present]
    return np.concatenate(parts), shift


def _shifted(streams: Streams, shift: Times | None) -> tuple[Events, Streams]:
    """The moved events, and the streams in the same order."""
    if shift is None:
        return Events(streams.offsets, streams.time, streams.end), streams
    order = np.lexsort((streams.replica, labels_of(streams.offsets)))
    streams = streams.taken(order, streams.channels, streams.offsets)
    return Events(streams.offsets, streams.time + shift[streams.replica], streams.end + shift[streams.replica]), streams
