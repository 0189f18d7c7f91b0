"""How long each delay bin was under observation: the integral in the Poisson likelihood."""

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Times
from ctnor_cli.model.grid import ANSWERED, OPEN, STATES
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.runtime.units import NANOSECONDS


def exposure(offsets: Integers, time: Times, edges: Times, spans: Times, until: Times | None = None) -> Floats:
    """Seconds within `spans` that lay in each bin after an event and before its `until`, by channel and bin."""
    reached, beyond = np.zeros((2, len(offsets) - 1, len(edges)))
    until = time + edges[-1] if until is None else until
    _count_reaches(offsets, time, until, edges, spans[:, 0].copy(), spans[:, 1].copy(), reached, beyond)
    passed = reached[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return (passed * (edges[1:] - edges[:-1]) + beyond[:, :-1]) / NANOSECONDS


def by_cell(seconds: Floats) -> Floats:
    """An exposure by state and bin, spread over the cells. A nested cell is exposed while its input is open."""
    spread = seconds[..., np.minimum(np.arange(STATES), OPEN), :]
    return spread.reshape(*seconds.shape[:-2], STATES * seconds.shape[-1])


def by_state(density: Floats) -> Floats:
    """The reverse for densities: `(by_state(density) * seconds).sum() == density @ by_cell(seconds)`."""
    states = density.reshape(*density.shape[:-1], STATES, density.shape[-1] // STATES)
    return np.stack([states[..., ANSWERED, :], states[..., OPEN:, :].sum(axis=-2)], axis=-2)


@step
def _reach(edges: Times, delay: int, sign: int, reached: Floats, beyond: Floats) -> None:
    """Count the last edge that `delay` reaches, and how far it goes beyond that."""
    if delay > edges[0]:
        k = len(edges) - 1
        while edges[k] > delay:
            k -= 1
        reached[k] += sign
        beyond[k] += sign * (delay - edges[k])


@compiled
def _count_reaches(
    offsets: Integers,
    time: Times,
    until: Times,
    edges: Times,
    starts: Times,
    stops: Times,
    reached: Floats,
    beyond: Floats,
) -> None:
    """The delays that a span covers are those up to its end, less those up to its start."""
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
                for moment, sign in ((min(stops[later], until[event]), 1), (starts[later], -1)):
                    _reach(edges, moment - now, sign, reached[channel], beyond[channel])
                later += 1
