"""The cells into which pairs of an input event and a later output event are sorted.

A cell is a state and a bin. A pair is `OPEN` if the input had not ended when the output began, and is binned by the
time since the input began. Otherwise it is `ANSWERED`, and is binned by the time since the input ended. An open pair
also counts in a `NESTED` cell if the input ended just after the output did, as a request does when it was waiting
for that call. Cell `state * bins + bin` holds each combination.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Times
from ctnor_cli.runtime.units import NANOSECONDS

ANSWERED, OPEN, NESTED = 0, 1, 2
SHORTEST_BIN = 30_000
NESTED_GAPS = (0, 150_000, 600_000, 5_000_000)
STATES = NESTED + len(NESTED_GAPS) - 1


@dataclass(frozen=True)
class Grid:
    """Bin `k` holds the delays in `edges[k] <= delay < edges[k + 1]`. All edges are multiples of `tick`.

    On a clock that ticks coarsely, events tie by chance. Bins that hold whole ticks expect those ties.
    """

    edges: Times
    tick: int
    longest_open: int  # The last bin of an open input runs on to here.

    @classmethod
    def spanning(cls, window: float, tick: int = 1, bins_per_doubling: int = 2, open_windows: int = 1) -> "Grid":
        """Log-spaced bins up to `window` seconds."""
        longest = max(window * NANOSECONDS, 1.0)
        steps = np.arange(max(int(np.log2(longest / SHORTEST_BIN) * bins_per_doubling), 0) + 1)
        edges = snapped(longest / 2 ** (steps / bins_per_doubling), tick)
        return cls(edges, tick, int(edges[-1]) * open_windows)

    @property
    def bins(self) -> int:
        return len(self.edges) - 1

    @property
    def cells(self) -> int:
        return STATES * self.bins

    @cached_property
    def seconds(self) -> Floats:
        return self.edges / NANOSECONDS

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.seconds)

    @cached_property
    def open_edges(self) -> Times:
        return np.append(self.edges[:-1], self.longest_open)

    @cached_property
    def gaps(self) -> Times:
        """Edges of the time from an output's end to its input's end, one bin for each nested state."""
        return -(-np.array(NESTED_GAPS) // self.tick) * self.tick

    def merged(self, factor: float, shortest: float) -> Integers:
        """The wider bin of each bin, where wider bins grow by `factor` and the first ends near `shortest` seconds."""
        from_the_top = np.floor(np.log(self.seconds[-1] / self.seconds[1:]) / np.log(factor) + 0.01)
        last = max(round(np.log(self.seconds[-1] / shortest) / np.log(factor)), 0)
        return np.unique(-np.minimum(from_the_top, last), return_inverse=True)[1]


def snapped(edges: Floats, tick: int) -> Times:
    """Zero and `edges`, as distinct whole ticks in ascending order."""
    return np.unique(np.append(np.maximum(np.round(edges / tick), 1), 0)).astype(np.int64) * tick


def clock_tick(inputs: Times, outputs: Times) -> int:
    """The resolution of the clock that stamped these events, in nanoseconds."""
    samples = [times[:: len(times) // 500 + 1] for times in (inputs, outputs) if len(times)]
    if not samples:
        return 1
    gaps = np.diff(np.sort(np.concatenate(samples)))
    tick = int(np.gcd.reduce(gaps)) if np.count_nonzero(gaps) >= 7 else 1
    # A few precise times among rounded ones, as in merged logs, do not make the rest precise.
    for decimal in (10**power for power in range(9, 4, -1)):
        if decimal > tick and all(np.count_nonzero(times % decimal) * 2 < len(times) for times in samples):
            return decimal
    return tick
