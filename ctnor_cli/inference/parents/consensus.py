"""Each call's owner under a learnt model, with a probability that allows for what the beam has dropped."""

import numpy as np

from ctnor_cli.inference.parents.hazards import Model
from ctnor_cli.inference.parents.lattice import Search, decode
from ctnor_cli.inference.parents.timeline import Timeline, sample
from ctnor_cli.model.arrays import Floats, Integers, sum_by

WIDE, NARROW = Search(32, 1e-6), Search(2, 1e-6)
CROWDED, PASSES = 0.002, 5  # Above this crowding, a timeline gets this many passes.
THRONG = 16  # open requests on average, from which it is worth asking whether they can be told apart
HOPELESS = 0.3  # the share of calls on which two narrow passes agree. Below it, wide ones get most calls wrong too.


def consensus(model: Model, timeline: Timeline, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """A full beam drops real alternatives, and is then too sure. Further passes drop others, and all of them vote."""
    if timeline.open_requests.mean() > THRONG:
        probability = _agreement(model, timeline, rng)[timeline.calls["mark"][:-1]]
        if probability.mean() < HOPELESS:
            return np.maximum(decode(model, timeline, NARROW, rng).best, -1), probability
    passes = [decode(model, timeline, WIDE, rng)]
    if passes[0].crowding > CROWDED:
        passes += [decode(model, timeline, WIDE, rng) for _ in range(PASSES - 1)]
    owners, sure = np.maximum([each.best for each in passes], -1), np.array([each.probability for each in passes])
    support = np.array([(sure * (owners == owner)).mean(axis=0) for owner in owners])
    return owners[support.argmax(axis=0), np.arange(len(timeline))], np.minimum(support.max(axis=0), 1)


def _agreement(model: Model, timeline: Timeline, rng: np.random.Generator) -> Floats:
    """For each mark, how often two narrow passes agree. One of them agrees with the truth about as often."""
    stretches, marks = sample([timeline]), len(model.spontaneous)
    mark = np.concatenate([stretch.calls["mark"][:-1] for stretch in stretches])
    first, second = (
        np.concatenate([decode(model, stretch, NARROW, rng).best for stretch in stretches]).clip(-1) for _ in range(2)
    )
    return sum_by(mark, first == second, marks) / np.bincount(mark, minlength=marks).clip(1)
