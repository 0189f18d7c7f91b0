"""Two-sample tests whose unit of evidence is a block of time.

The calls of one request, one stall or one burst of retries are alike, so fifty of them may say no more than one.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, fdtrc, xlogy

from ctnor_cli.model.arrays import Floats, Integers, Mask, Times
from ctnor_cli.runtime.units import NANOSECONDS

BLOCKS, SHORTEST_BLOCK = 30, 0.25  # Traffic drifts, so only a good part of a period is evidence about it.
BORROWED_FREEDOM = 10  # the most weight that one period has in the variance of the other
LEAST_VARIANCE = 1e-4  # of a logarithm: durations that agree within 1% do so because of the clock


def block_seconds(periods: Sequence[float]) -> float:
    """The length of a block, for periods of so many seconds."""
    return max(min(periods) / BLOCKS, SHORTEST_BLOCK)


def blocks_of(time: Times, seconds: float) -> Integers:
    """The block of each of these sorted times, numbered without gaps."""
    block = time // round(seconds * NANOSECONDS)
    return np.cumsum(np.diff(block, prepend=block[:1]) > 0)


def mean_test(values: list[Floats], blocks: list[Integers]) -> tuple[float, float]:
    """A t-test with cluster-robust variances: Student's for few blocks, and near Welch's for many.

    Each period needs two blocks.
    """
    sizes = np.array([len(value) for value in values])
    variances, freedoms = np.array([_variance(*period) for period in zip(values, blocks, strict=True)]).T
    borrowed = np.minimum(freedoms[::-1], BORROWED_FREEDOM)
    variances = (freedoms * variances + borrowed * variances[::-1]) / (freedoms + borrowed) / sizes
    statistic = (values[1].mean() - values[0].mean()) ** 2 / variances.sum()
    freedom = min(variances.sum() ** 2 / (variances**2 / (freedoms + borrowed)).sum(), freedoms.sum())
    return float(statistic), float(fdtrc(1, freedom, statistic))


def _variance(value: Floats, block: Integers) -> tuple[float, float]:
    """The variance of the mean times the number of calls, and its degrees of freedom."""
    share, residual = np.bincount(block) / len(block), np.bincount(block, value - value.mean())
    # A large block pulls the mean towards itself, which hides that share of its variance.
    clustered = (residual**2 / (1 - share)).sum() / len(block)
    return max(clustered, value.var(ddof=1), LEAST_VARIANCE), max(1 / (share**2).sum() - 1, 1)


def share_test(marks: list[Mask], blocks: list[Integers]) -> tuple[float, float]:
    """The G-test of equal shares of marked calls, on counts divided by the design effect, as Rao and Scott do.

    The design effect is estimated under the null, so a period in which every call is marked counts block by block.
    """
    sizes, marked = np.array([len(mark) for mark in marks]), np.array([mark.sum() for mark in marks])
    share = marked.sum() / sizes.sum()
    if share in (0, 1):
        return 0.0, 1.0
    scatter = sum(np.square(np.bincount(block, mark - share)).sum() for mark, block in zip(marks, blocks, strict=True))
    design_effect = max(scatter / (sizes.sum() * share * (1 - share)), 1)
    observed = np.array([marked, sizes - marked]) / design_effect
    expected = np.outer([share, 1 - share], sizes) / design_effect
    observed -= np.clip(observed - expected, -0.5, 0.5)  # Yates's correction
    statistic = max(2 * xlogy(observed, observed / expected).sum(), 0)
    return float(statistic), float(chdtrc(1, statistic))
