"""Tail probabilities, without the time that it takes to import SciPy."""

import math

import numpy as np

from ctnor_cli.model.arrays import Floats

ZERO = 1e-3  # a statistic below this is the solver's tolerance, not evidence


def normal_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def binomial_excess(inside: float, outside: float, chance: float) -> float:
    """The p-value, by the likelihood ratio, of so many events `inside` when each falls there with this `chance`."""
    total = inside + outside
    if inside <= total * chance:
        return 1.0
    parts = ((inside, chance), (outside, 1 - chance))
    return normal_tail(math.sqrt(max(2 * sum(n * math.log(n / total / max(p, 1e-300)) for n, p in parts if n > 0), 0)))


def chi_squared_tail(statistic: Floats, freedom: Floats) -> Floats:
    """By the recurrence over whole degrees of freedom, and geometrically between those. They are at least 1.

    >>> chi_squared_tail(np.array([3.8415, 9.4877]), np.array([1.0, 4.0])).round(4).tolist()
    [0.05, 0.05]
    """
    half, whole = np.maximum(statistic / 2, 1e-300), freedom.astype(int)
    previous, current = np.zeros(len(half)), np.array([math.erfc(root) for root in np.sqrt(half).tolist()])
    tail, log_half = current.copy(), np.log(half)
    for free in range(1, whole.max(initial=0) + 1):
        following = previous + np.exp((free - 1) / 2 * log_half - half - math.lgamma((free + 1) / 2))
        here = whole == free
        part = freedom[here] - free
        tail[here] = current[here] ** (1 - part) * following[here] ** part
        previous, current = current, following
    return np.minimum(tail, 1)


def boundary_p_values(statistic: Floats, positive: Floats, weights: Floats) -> Floats:
    """The null of holding at zero some `weights` that cannot be negative, of which `positive` were fitted above it.

    Given that number, the statistic is chi-squared with as many degrees of freedom. Half of the weights are positive
    where events are many, and no fewer are counted, since among few events one coincidence gives a large statistic.
    """
    p_values, some = np.ones(len(statistic)), np.flatnonzero(statistic > ZERO)
    freedom = np.maximum(np.maximum(positive, weights / 2), 1)[some]
    p_values[some] = chi_squared_tail(statistic[some], freedom) * (1 - 0.5 ** weights[some])
    return p_values
