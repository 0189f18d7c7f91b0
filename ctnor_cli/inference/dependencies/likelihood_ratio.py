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
    ceiling, caused = fit.pair_bounds.statistic, fit.by_pair(fit.solution.weights)
    wanted = fit.stage.tested[fit.channel] & (caused > 0)
    found = refits(fit.design, fit.solution, (fit.first, fit.stop), wanted, ceiling)
    converged = fit.solution.converged.copy()
    converged[fit.output[~found.converged]] = False
    rival = np.where(found.taken > TAKEOVER * caused, found.taker, -1)
    return Statistics(np.minimum(found.statistic, ceiling), rival, converged)
