"""Null distributions of likelihood-ratio statistics when weights cannot be negative."""

import math

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers
from ctnor_cli.runtime.jit import compiled

ZERO = 1e-6  # a statistic below this is the solver's tolerance, not evidence
LEAST_TESTS = 200
LEAST_POSITIVE_SHARE = 0.3


def chi_bar_squared(statistic: Floats, weights: Integers, extra: Floats | None = None) -> Floats:
    """The tail of chi-squared with Binomial(`weights`, 1/2) degrees of freedom, for that many non-negative weights.

    `extra` counts, for a single weight, the shape parameters that were fitted to the same events.
    Each adds a degree of freedom, and
    another chance for the fit to find a positive weight.

    >>> chi_bar_squared(np.array([0.0, 2.7055]), np.array([1, 1])).round(4).tolist()
    [1.0, 0.05]
    """
    tail = np.ones(len(statistic))
    _whole_tails(np.ascontiguousarray(statistic), np.ascontiguousarray(weights), tail)
    if extra is not None and len(rows := np.flatnonzero(extra * (statistic > ZERO))):
        from scipy.special import chdtrc

        tail[rows] = chdtrc(1 + extra[rows], statistic[rows]) * (1 - 0.5 ** (1 + extra[rows]))
    return tail


@compiled
def _whole_tails(statistics: Floats, weights: Integers, tails: Floats) -> None:
    """Chi-squared tails of whole degrees of freedom follow from a recurrence, which spares importing SciPy's."""
    for test in range(len(tails)):
        if statistics[test] > ZERO:
            half, count = statistics[test] / 2, weights[test]
            previous, current, chance, total = 0.0, math.erfc(math.sqrt(half)), 0.5**count, 0.0
            for free in range(1, count + 1):
                chance *= (count - free + 1) / free
                total += chance * current
                term = math.exp((free - 1) / 2 * math.log(half) - half - math.lgamma((free + 1) / 2))
                previous, current = current, previous + term
            tails[test] = total


def positive_share(statistic: Floats, hypotheses: int) -> float:
    """The null's mixture weight on one degree of freedom, from tests of a single weight each. In theory 1/2.

    Clear dependencies are set aside and the estimate is an upper confidence limit. A low share means that
    coincidences are rare, and then the tail is as heavy as ever, so such an estimate is not used.
    """
    clear = int(np.count_nonzero(statistic > 10))
    tests = hypotheses - clear
    share = (np.count_nonzero(statistic > ZERO) - clear) / max(tests, 1)
    if tests < LEAST_TESTS or share < LEAST_POSITIVE_SHARE:
        return 0.5
    return min(float(share + 1 / np.sqrt(tests)), 0.5)
