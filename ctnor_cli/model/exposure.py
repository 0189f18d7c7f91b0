"""How long each delay bin was under observation: the integral in the Poisson likelihood."""

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Times
from ctnor_cli.model.grid import ANSWERED, OPEN, STATES
from ctnor_cli.runtime.jit import compiled
from ctnor_cli.runtime.units import NANOSECONDS


def exposure(offsets: Integers, time: Times, end: Times, edges: Times, spans: Times) -> Floats:
    """Seconds within `spans` that lay in each bin behind an event, indexed [channel, answered or open, bin]."""
    total = np.zeros((len(offsets) - 1, 2, len(edges) - 1))
    _add_exposure(offsets, time, end, edges, spans[:, 0].copy(), spans[:, 1].copy(), total)
    return total / NANOSECONDS


def by_cell(seconds: Floats) -> Floats:
    """An exposure by state and bin, spread over the cells. A nested cell is exposed while its input is open."""
    spread = seconds[..., np.minimum(np.arange(STATES), OPEN), :]
    return spread.reshape(*seconds.shape[:-2], STATES * seconds.shape[-1])


def by_state(density: Floats) -> Floats:
    """The reverse for densities: `by_state(density).ravel() @ exposure.ravel() == density @ by_cell(exposure)`."""
    states = density.reshape(STATES, -1)
    return np.array([states[ANSWERED], states[OPEN:].sum(axis=0)])


@compiled
def _add_exposure(
    offsets: Integers, time: Times, end: Times, edges: Times, starts: Times, stops: Times, total: Floats
) -> None:
    for channel in range(len(offsets) - 1):
        first = 0
        for event in range(offsets[channel], offsets[channel + 1]):
            now, duration = time[event], end[event] - time[event]
            while first < len(stops) and stops[first] <= now:
                first += 1
            span = first
            while span < len(starts) and starts[span] - now < edges[-1]:
                earliest, latest = starts[span] - now, stops[span] - now
                for k in range(len(edges) - 1):
                    low, high = max(edges[k], earliest), min(edges[k + 1], latest)
                    total[channel, ANSWERED, k] += max(high - max(low, duration), 0)
                    total[channel, OPEN, k] += max(min(high, duration) - low, 0)
                span += 1
