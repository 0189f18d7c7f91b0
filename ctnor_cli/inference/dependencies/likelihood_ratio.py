"""How much likelihood an output loses without an input, and which other input then takes over its events."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.dependencies.fit import Fit
from ctnor_cli.model.arrays import Floats, Integers, Mask
from ctnor_cli.model.refit import refits

TAKEOVER = 0.6  # of an input's events must go to other inputs, for the chief of those to be its rival


@dataclass(frozen=True)
class Statistics:
    """By pair."""

    statistic: Floats  # -2 log Lambda
    rival: Integers  # another pair, or -1
    converged: Mask  # by output


def bounded(fit: Fit) -> Statistics:
    return Statistics(fit.pair_bounds.statistic, np.full(len(fit.channel), -1), fit.solution.converged)


def exact(fit: Fit) -> Statistics:
    """Refit the output without each tested input that has any weight."""
    ceiling, caused, count = fit.pair_bounds.statistic, fit.by_pair(fit.solution.weights), len(fit.channel)
    statistic, rival, converged = np.zeros(count), np.full(count, -1), fit.solution.converged.copy()
    wanted = fit.stage.tested[fit.channel] & (caused > 0)
    firsts = np.searchsorted(fit.output, np.arange(len(fit.outputs) + 1)).tolist()
    for output in np.flatnonzero(np.bincount(fit.output[wanted])).tolist():
        pairs = slice(firsts[output], firsts[output + 1])
        blocks = fit.first[pairs], fit.stop[pairs]
        found = refits(fit.design, fit.solution, output, blocks, wanted[pairs], ceiling[pairs])
        statistic[pairs] = np.minimum(found.statistic, ceiling[pairs])
        rival[pairs] = np.where(found.taken > TAKEOVER * caused[pairs], pairs.start + found.taker, -1)
        converged[output] &= found.converged.all()
    return Statistics(statistic, rival, converged)
