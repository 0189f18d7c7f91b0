"""Is a pair's weight the same in two periods? A quasi-Poisson likelihood ratio on the calls that it caused.

Arrays are indexed [period, pair].
"""

import numpy as np
from scipy.special import betaln, fdtrc, lambertw, xlogy

from ctnor_cli.inference.dependencies.testing import PRESENT
from ctnor_cli.inference.nulls import ZERO
from ctnor_cli.model.arrays import Floats, ratio, sum_by

CHI_SQUARED_95 = 3.841459
LEAST_DISPERSION = 0.05  # Even a call that every request makes is miscounted now and then.


def statistics(links: np.ndarray, watched: Floats, calls: Floats, seconds: Floats) -> Floats:
    """`watched` is the number of input events, `calls` that of each output's events, and `seconds` each period's."""
    caused = _with_doubt(links, watched, calls, seconds)
    expected = watched * ratio(caused.sum(axis=0), watched.sum(axis=0))
    deviance = np.maximum(2 * xlogy(caused, ratio(caused, expected)).sum(axis=0), 0)
    # A period in which the pair is hardly there adds no more than the variance of its few calls.
    relevance = np.minimum(ratio(links["caused"], expected), 1)
    dispersion = (links["dispersion"] * relevance).max(axis=0)
    scatter = _scatter(links["scatter"], relevance, links["caused"], watched)
    # Requests that make one call or none scatter less than Poisson. Under the null, any difference is scatter too.
    difference = ratio((ratio(np.square(caused - expected), watched)).sum(axis=0), caused.sum(axis=0))
    singly = (ratio(np.ones(1), links["certainty"]) * relevance).max(axis=0)
    binomial = np.maximum(singly, 1) * (1 - ratio(links["runs"].sum(axis=0), watched.sum(axis=0)))
    return deviance / np.minimum(
        np.maximum(dispersion, 1), np.maximum(scatter + difference, binomial) + LEAST_DISPERSION
    )


def _scatter(scatter: Floats, relevance: Floats, caused: Floats, watched: Floats) -> Floats:
    """The variance of the difference in weight over Poisson's: the larger of Student's estimate and Welch's."""
    variance, total = scatter * caused, caused.sum(axis=0)
    welch = (variance * ratio(watched[::-1], watched)).sum(axis=0)
    return np.minimum(ratio(np.maximum(variance.sum(axis=0), welch), total), (scatter * relevance).max(axis=0))


def _with_doubt(links: np.ndarray, watched: Floats, calls: Floats, seconds: Floats) -> Floats:
    """The calls that each pair caused, with those that it may only have lost sight of.

    When requests overlap more, or a timer falls out of step, calls that are still made go unexplained or to the
    wrong input. So what an output has gained in such calls, beyond chance, goes back to the pairs that have lost some.
    """
    output, caused, size = links["output"][0], links["caused"], calls.shape[1]

    def totals(values: Floats) -> Floats:
        return np.array([sum_by(output, its, size) for its in values])

    certainty = links["certainty"] * (links["p_value"] <= PRESENT)
    doubtful, present = caused * np.maximum(certainty[::-1] - certainty, 0), certainty.any(axis=0)
    unexplained = np.maximum(calls - totals(caused * present), 0)
    scale = (seconds / seconds[::-1])[:, None]
    usual = unexplained[::-1] * scale
    unexplained = np.maximum(unexplained - usual - np.sqrt(CHI_SQUARED_95 * usual * (1 + scale)), 0)
    change = caused - ratio(caused, watched)[::-1] * watched
    lost, gained = np.maximum(-change, 0) * present, np.clip(change, 0, doubtful)
    returned = np.minimum(totals(lost), unexplained + totals(gained))
    taken = np.minimum(returned, totals(gained))
    return caused + lost * ratio(returned, totals(lost))[:, output] - gained * ratio(taken, totals(gained))[:, output]


def p_values(statistic: Floats, blocks: Floats) -> Floats:
    """`blocks` is the effective number of blocks of time in which each period has the input.

    The dispersion was estimated from those. And no result can be rarer than one arrangement of them, so one
    session of many round trips is one observation.
    """
    tail = fdtrc(1, np.maximum(blocks.sum(axis=0) - 2, 1), statistic)
    arrangement = np.exp(betaln(blocks[0] + 1, blocks[1] + 1)) * (blocks.sum(axis=0) + 1)
    return np.where(statistic > ZERO, np.minimum(np.maximum(tail, 2 * arrangement), 1), 1)


def intervals(links: np.ndarray) -> tuple[Floats, Floats]:
    """The 95% likelihood intervals of the calls caused. Where there are none, the other period gives the dispersion."""
    caused = links["caused"]
    drop = CHI_SQUARED_95 / 2 * np.maximum(np.where(caused > 0, links["dispersion"], links["dispersion"][::-1]), 1)
    some = caused > drop / 500
    argument = -np.exp(-1 - np.where(some, ratio(drop, caused), 1))
    return -caused * lambertw(argument).real * some, np.where(some, -caused * lambertw(argument, -1).real, drop)
