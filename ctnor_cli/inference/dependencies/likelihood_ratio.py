"""How much likelihood an output loses without an input, and which other input then takes over its events."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.dependencies.fit import Fit
from ctnor_cli.model.arrays import Floats, Integers, Mask, sum_by
from ctnor_cli.model.refit import Refitter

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
    wanted = np.flatnonzero(fit.stage.tested[fit.channel] & (caused > 0))
    for pairs in np.split(wanted, np.flatnonzero(np.diff(fit.output[wanted])) + 1) if len(wanted) else ():
        output = int(fit.output[pairs[0]])
        refitter, columns = Refitter(fit.design, fit.solution, output), fit.design.columns(output)
        owner = fit.column_pair[columns]
        for pair in pairs.tolist():
            refit = refitter.without(fit.first[pair] - columns.start, fit.stop[pair] - columns.start, ceiling[pair])
            statistic[pair] = min(refit.statistic, ceiling[pair])
            converged[output] &= refit.converged
            takers = owner[refit.columns]
            gained = refit.gained * ((takers != pair) & (takers != count))
            if gained.sum() >= TAKEOVER * caused[pair]:
                rival[pair] = sum_by(takers, gained).argmax()
    return Statistics(statistic, rival, converged)
