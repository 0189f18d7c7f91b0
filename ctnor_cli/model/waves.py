"""Load that rises and falls on an input and an output together, although neither causes the other.

A cause shows after its input and not before. So at each scale at which calls come on both sides of an input's
events, the background may follow that input on both sides, and the input gets credit only for what is lopsided.
"""

import math
from dataclasses import dataclass

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Times
from ctnor_cli.model.design import Matrix, room_for
from ctnor_cli.model.exposure import exposure
from ctnor_cli.model.grid import Grid
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.spans import duration

SCALES = 4.0 ** np.arange(-5, 4)  # how many windows to each side
FEWEST_TICKS = 4  # On a coarse clock a cause ties with its effect, and a tie is not lopsided.
SHOWS = 2.7  # the deviance of an excess with a p-value of 5%


@dataclass(frozen=True)
class Load:
    """The events of some inputs, and the observed seconds within each reach of them."""

    time: Times
    reaches: Times
    seconds: Floats
    observed: float

    @classmethod
    def of(cls, time: Times, grid: Grid, spans: Times) -> "Load":
        ticks, observed = np.maximum(np.round(grid.edges[-1] / grid.tick * SCALES), FEWEST_TICKS), duration(spans)
        reaches = np.unique(ticks).astype(np.int64) * grid.tick
        reaches = reaches[: max(np.searchsorted(4 * reaches, observed * NANOSECONDS), 1)]  # A wider one is the leak.
        edges = np.concatenate([-reaches[::-1], reaches]) + reaches[-1]
        within = np.append(0, exposure(np.array([0, len(time)]), time - reaches[-1], edges, spans).cumsum())
        return cls(time, reaches, within[len(reaches) :] - within[: len(reaches)][::-1], observed)

    def columns(self, time: Times, first: Integers, weight: Floats) -> tuple[Integers, Matrix]:
        """The columns that show for the outputs whose events are `first[k]:first[k + 1]`, and the `k` of each.

        An event counts by its `weight` in deciding what shows.
        """
        size, most = len(time) * len(self.reaches), (len(first) - 1) * len(self.reaches)
        output, (starts, row, value) = np.empty(most, np.int64), room_for(most, size)
        events, load = (
            (time, np.searchsorted(self.time, time, "right"), weight),
            (self.time, self.reaches, self.seconds),
        )
        count = _fill(load, self.observed, events, first, output, (starts, row, value))
        return output[:count], (starts[: count + 1], row[: starts[count]], value[: starts[count]])


@step
def _advance(times: Times, place: int, limit: int) -> int:
    """The first place from `place` on whose time is past `limit`. The steps grow, since it may be near or far."""
    stride = 1
    while place < len(times) and times[place] <= limit:
        if place + stride < len(times) and times[place + stride] <= limit:
            place, stride = place + stride, stride * 2
        else:
            place, stride = place + 1, 1
    return place


@compiled
def _fill(
    load: tuple[Times, Times, Floats],
    observed: float,
    events: tuple[Times, Integers, Floats],
    first: Integers,
    output: Integers,
    matrix: Matrix,
) -> int:
    (source, reaches, seconds), (time, middle, weight), (starts, row, value) = load, events, matrix
    count = starts[0] = 0
    for place in range(len(first) - 1):
        for k in range(len(reaches)):
            size, total, before, after = starts[count], 0.0, 0.0, 0.0
            low = high = first[0] * 0
            for event in range(first[place], first[place + 1]):
                low = _advance(source, low, time[event] - reaches[k])
                high = _advance(source, max(high, middle[event]), time[event] + reaches[k])
                total += weight[event]
                before += weight[event] * (high - middle[event])
                after += weight[event] * (middle[event] - low)
                if high > low:
                    row[size], value[size] = event - first[place], (high - low) / seconds[k]
                    size += 1
            chance, least = total * seconds[k] / 2 / observed, min(before, after)
            if least > chance > 0 and 2 * (least * math.log(least / chance) - least + chance) > SHOWS:
                output[count], starts[count + 1] = place, size
                count += 1
    return count
