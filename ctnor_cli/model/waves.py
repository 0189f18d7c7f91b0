"""Load that rises and falls on an input and an output together, although neither causes the other.

A cause comes before its effect, and a common wave is as strong after it. So the background may follow the number
of inputs on both sides of each moment, and an input gets credit only for what is lopsided.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctnor_cli.model.arrays import Floats, Times
from ctnor_cli.model.design import WAVE, Design
from ctnor_cli.model.exposure import exposure
from ctnor_cli.model.grid import Grid

SCALES = (0.25, 0.5, 1, 4, 16)  # how many windows to each side
FEWEST_TICKS = 4  # On a coarse clock a cause ties with its effect, and a tie is not lopsided.


@dataclass(frozen=True)
class Load:
    """The events of some inputs, and the observed seconds within each reach of them."""

    time: Times
    reaches: Times
    seconds: Floats

    @classmethod
    def of(cls, time: Times, grid: Grid, spans: Times) -> "Load":
        ticks, whole = np.round(grid.edges[-1] / grid.tick * np.array(SCALES)), np.array([0, len(time)])
        reaches = np.maximum(ticks, FEWEST_TICKS).astype(np.int64) * grid.tick
        seconds = [exposure(whole, time - r, time - r, np.array([0, 2 * r]), spans).sum() for r in reaches]
        return cls(time, reaches, np.array(seconds))

    def around(self, moments: Times) -> Floats:
        """The number of events within each reach of each moment."""
        earliest, latest = moments - self.reaches[:, None], moments + self.reaches[:, None]
        return np.searchsorted(self.time, latest, "right") - np.searchsorted(self.time, earliest, "right") + 0.0


def wave_columns(time: Times, load: Load, without: Sequence[Load]) -> Design:
    """A column for each scale of `load`, less the parts of it that are the output's own doing."""
    counts = load.around(time) - sum(part.around(time) for part in without)
    seconds = load.seconds - sum(part.seconds for part in without)
    column, row = np.nonzero(counts * (seconds > 1e-6)[:, None])
    value = (counts[column, row] / seconds[column]).astype(np.float32)
    starts = np.searchsorted(column, np.arange(len(SCALES) + 1))
    return Design(len(time), starts, row.astype(np.int32), value, np.full(len(SCALES), WAVE))
