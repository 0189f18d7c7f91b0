"""The model: in each context, the rate of each next step at each gap since the last one.

It is the Poisson model of the dependency tests, but for one request, and with rates that depend on its history.
A context that is rare borrows from a coarser one: first it forgets the calls made, then the kind, then the last step.
"""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ctnor_cli.inference.parents.state import KIND_SHIFT, NEVER, PHASE_SHIFT, STEP_SHIFT
from ctnor_cli.model.arrays import Floats, Integers
from ctnor_cli.runtime.jit import step

SHIFTS = (PHASE_SHIFT, STEP_SHIFT, KIND_SHIFT, 0)  # what each level of context drops, coarsest first
PHASES = 4
BINS = 44  # two to an octave
EDGES = 2 ** (np.arange(BINS + 1) / 2)
WIDTHS = np.diff(EDGES)
ORIGIN = 1.5  # where a gap of 0 lies among the edges: half a tick in, so that a tie takes some time
BEFORE_REPLY, AFTER_REPLY, SINCE_OPENING = range(3)  # sides on which a connection closes; the last is a job's
_LONGEST = float(EDGES[-1]) - 1

Keys = TypeVar("Keys", int, Integers)


class Model(NamedTuple):
    """Rates are per tick. The first rows are those of the phases, and the last mark stands for the reply."""

    keys: Integers  # of each row, sorted
    rate: Floats  # by row, bin and mark
    total: Floats  # by row and bin
    cumulative: Floats  # the integral of `total` up to each bin
    horizon: Floats  # by row, that integral over the whole window
    spontaneous: Floats  # by mark, the rate at which jobs start
    connection: Floats  # by mark, standing and choice, the chance of taking one such connection
    closing: Floats  # by mark, side and bin, the density of the time at which a private connection closes
    affinity: Floats  # by kind, mark and calls made, a further factor on the rate


def model_of(keys: Integers, rate: Floats, window: float, *others: Floats) -> Model:
    """`others` are the fields from `spontaneous` on."""
    total = np.einsum("rbm->rb", rate)
    cumulative = np.cumsum(total * WIDTHS, axis=1) - total * WIDTHS
    (last,), (into,) = binned(np.array([window]))
    return Model(keys, rate, total, cumulative, cumulative[:, last] + total[:, last] * into, *others)


def binned(gaps: Floats) -> tuple[Integers, Floats]:
    """Each gap's bin, and how far into the bin it lies."""
    place = np.minimum(gaps + ORIGIN, _LONGEST)
    bins = np.searchsorted(EDGES, place, "right") - 1
    return bins, place - EDGES[bins]


@step
def level_key(context: Keys, level: int) -> Keys:
    return level << 60 | context >> SHIFTS[level]


@step
def row_of(keys: Integers, context: int) -> int:
    """The row of the finest level that has one."""
    for level in range(len(SHIFTS) - 1, 0, -1):
        key, low, high = level_key(context, level), 0, len(keys) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
        if keys[low] == key:
            return low
    return context >> PHASE_SHIFT


@step
def _bin(place: float) -> int:
    return int(math.log(place) * (2 / math.log(2)))


@step
def closing_density(model: Model, call: Any, reply: float) -> float:
    """Of when the private connection that `call` opens will close: evidence that would else come too late."""
    if not call["closes"]:
        return 1.0
    side = SINCE_OPENING if reply == NEVER else BEFORE_REPLY if call["closes"] < reply else AFTER_REPLY
    gap = abs(call["closes"] - (call["time"] if reply == NEVER else reply))
    return model.closing[call["mark"], side, _bin(min(gap + ORIGIN, _LONGEST))]


@step
def hazards(model: Model, row: int, gap: float, mark: int) -> tuple[float, float]:
    """The rate of `mark` after this gap, and the integral of all rates over the gap."""
    place = min(gap + ORIGIN, _LONGEST)
    at = _bin(place)
    return model.rate[row, at, mark], model.cumulative[row, at] + model.total[row, at] * (place - EDGES[at])
