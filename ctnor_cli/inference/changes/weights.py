"""Is a pair's weight the same in two periods? A quasi-Poisson likelihood ratio on the calls that it caused."""

import numpy as np
from scipy.special import betaln, chdtrc, fdtrc, lambertw, xlogy

from ctnor_cli.inference.nulls import ZERO
from ctnor_cli.model.arrays import Floats, ratio

CHI_SQUARED_95 = 3.841459


def deviance(caused: Floats, inputs: Floats) -> Floats:
    """Arrays are indexed [period, pair]."""
    expected = inputs * ratio(caused.sum(axis=0), inputs.sum(axis=0))
    return np.maximum(2 * xlogy(caused, ratio(caused, expected)).sum(axis=0), 0)


def p_values(statistic: Floats, dispersion: Floats, blocks: Floats) -> Floats:
    """`blocks` is the effective number of blocks of time in which each period has the input.

    The dispersion was estimated from those. And no result can be rarer than one arrangement of them, so one
    session of many round trips is one observation.
    """
    tail = np.where(dispersion != 1, fdtrc(1, np.maximum(blocks.sum(axis=0) - 2, 1), statistic), chdtrc(1, statistic))
    arrangement = np.exp(betaln(blocks[0] + 1, blocks[1] + 1)) * (blocks.sum(axis=0) + 1)
    return np.where(statistic > ZERO, np.minimum(np.maximum(tail, 2 * arrangement), 1), 1)


def intervals(caused: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
    """The 95% likelihood intervals of counts."""
    drop = CHI_SQUARED_95 / 2 * dispersion
    some = caused > drop / 500
    argument = -np.exp(-1 - np.where(some, ratio(drop, caused), 1))
    return -caused * lambertw(argument).real * some, np.where(some, -caused * lambertw(argument, -1).real, drop)
