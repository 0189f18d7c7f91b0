"""How long each delay bin was under observation: the integral in the Poisson likelihood."""

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Times
from ctnor_cli.model.grid import ANSWERED, OPEN, STATES
from ctnor_cli.runtime.jit import compiled
from ctnor_cli.runtime.units import NANOSECONDS


def exposure(offsets: Integers, time: Times, edges: Times, spans: Times, until: Times | None = None) -> Floats:
    """Seconds within `spans` that lay in each bin after an event and before its `until`, by channel and bin."""
    total = np.zeros((len(offsets) - 1, len(edges) - 1))
    until = time + edges[-1] if until is None else until
    _add_exposure(offsets, time, until, edges, spans[:, 0].copy(), spans[:, 1].copy(), total)
    return total / NANOSECONDS


def by_cell(seconds: Floats) -> Floats:
    """An exposure by state and bin, spread over the cells. A nested cell is exposed while its input is open."""
    spread = seconds[..., np.minimum(np.arange(STATES), OPEN), :]
    return spread.reshape(*seconds.shape[:-2], STATES * seconds.shape[-1])


def by_state(density: Floats) -> Floats:
    """The reverse for densities: `(by_state(density) * seconds).sum() == density @ by_cell(seconds)`."""
    states = density.reshape(*density.shape[:-1], STATES, density.shape[-1] // STATES)
    return np.stack([states[..., ANSWERED, :], states[..., OPEN:, :].sum(axis=-2)], axis=-2)


@compiled
def _add_exposure(
    offsets: Integers, time: Times, until: Times, edges: Times, starts: Times, stops: Times, total: Floats
) -> None:
    for channel in range(len(offsets) - 1):
        span = 0
        for event in range(offsets[channel], offsets[channel + 1]):
            now = time[event]
            while span > 0 and stops[span - 1] > now:
                span -= 1
            while span < len(stops) and stops[span] <= now:
                span += 1
            later = span
            while later < len(starts) and starts[later] < until[event]:
                earliest, latest = starts[later] - now, min(stops[later], until[event]) - now
                for k in range(len(edges) - 1):
                    total[channel, k] += max(min(edges[k + 1], latest) - max(edges[k], earliest), 0)
                later += 1
