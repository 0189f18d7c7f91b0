"""Null distributions of likelihood-ratio statistics when weights cannot be negative."""

import numpy as np
from scipy.special import chdtrc, gammaln

from ctnor_cli.model.arrays import Floats, Integers

ZERO = 1e-6  # a statistic below this is the solver's tolerance, not evidence
LEAST_TESTS = 200
LEAST_POSITIVE_SHARE = 0.3


def chi_bar_squared(statistic: Floats, weights: Integers, extra: Floats | float = 0.0) -> Floats:
    """The tail of chi-squared with Binomial(`weights`, 1/2) degrees of freedom, for that many non-negative weights.

    `extra` counts shape parameters that were fitted to the same events. Each adds a degree of freedom, and
    another chance for the fit to find a positive weight.

    >>> chi_bar_squared(np.array([0.0, 2.7055]), np.array([1, 1])).round(4).tolist()
    [1.0, 0.05]
    """
    extra = np.broadcast_to(extra, statistic.shape)
    tail = np.ones(len(statistic))
    for count in np.unique(weights[statistic > ZERO]):
        rows = np.flatnonzero((weights == count) & (statistic > ZERO))
        free = np.arange(1, count + 1)
        mixture = np.exp(gammaln(count + 1) - gammaln(free + 1) - gammaln(count - free + 1) - count * np.log(2))
        tail[rows] = chdtrc(free + extra[rows, None], statistic[rows, None]) @ mixture * (2 - 0.5 ** extra[rows])
    return np.minimum(tail, 1)


def positive_share(statistic: Floats, hypotheses: int) -> float:
    """The null's mixture weight on one degree of freedom, from tests of a single weight each. In theory 1/2.

    Clear dependencies are set aside and the estimate is an upper confidence limit. A low share means that
    coincidences are rare, and then the tail is as heavy as ever, so such an estimate is not used.
    """
    clear = np.count_nonzero(statistic > 10)
    tests = hypotheses - clear
    share = (np.count_nonzero(statistic > ZERO) - clear) / max(tests, 1)
    if tests < LEAST_TESTS or share < LEAST_POSITIVE_SHARE:
        return 0.5
    return min(float(share + 1 / np.sqrt(tests)), 0.5)
