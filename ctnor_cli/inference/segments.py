"""Finding where a series of attributed calls changes its rate or its delay, and paying for the search."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri, xlogy

from ctnor_cli.model.arrays import Floats

MARGIN = 0.05  # of an input's events lie on each side of any cut
PROMISING = 0.02  # the p-value below which a cut gets the full test
DEPTH = 3

Profile = Callable[[slice], Floats]  # the statistic for a cut after each element of a stretch but the last


def searched_p_value(statistic: Floats | float) -> Floats:
    """The chance that the largest of the chi-squared statistics of all cuts within the margins is this large.

    The approximation is Miller and Siegmund's (1982) for the maximum of a standardised Brownian bridge.
    """
    z = np.sqrt(np.clip(statistic, 1.0, 1e4))
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return np.minimum(density * ((z - 1 / z) * 2 * np.log((1 - MARGIN) / MARGIN) + 4 / z + (z < 1.3)), 1)


def allowing_for_search(p_value: Floats) -> Floats:
    """The p-value of a test at a cut that was chosen for being the best."""
    return np.maximum(searched_p_value(chdtri(1, p_value)), p_value)


def cuts(profile: Profile, stretch: slice, depth: int = DEPTH) -> tuple[list[int], float]:
    """The promising cuts by binary segmentation, ascending, and the statistic of the stretch's best cut."""
    statistics = profile(stretch)
    if not depth or not len(statistics):
        return [], 0.0
    best = float(statistics.max())
    if searched_p_value(best) > PROMISING:
        return [], best
    cut = stretch.start + int(statistics.argmax()) + 1
    left, right = (cuts(profile, part, depth - 1)[0] for part in (slice(stretch.start, cut), slice(cut, stretch.stop)))
    return [*left, cut, *right], best


def rate_profile(calls: Floats) -> Profile:
    """For `calls` caused by each input event: the Poisson deviance, scaled down for bursts."""
    size = max(len(calls) // 60, 1)
    blocks = calls[: len(calls) // size * size].reshape(-1, size).sum(axis=1)
    # Differences of neighbours show the noise without the steps that are sought.
    dispersion = max(float(np.square(np.diff(blocks)).sum() / 2 / max(blocks.sum(), 1e-9)), 1)

    def profile(stretch: slice) -> Floats:
        sums = calls[stretch].cumsum()
        total, left, share = sums[-1], sums[:-1], np.arange(1, len(sums)) / len(sums)
        right = np.maximum(total - left, 0)
        deviance = xlogy(left, left / share) + xlogy(right, right / (1 - share)) - xlogy(total, total)
        return 2 * deviance / dispersion * _inside(share)

    return profile


def delay_profile(calls: Floats, log_delays: Floats) -> Profile:
    """For the sum of the logarithms of those calls' delays: the squared standard score of a step in their mean."""

    def profile(stretch: slice) -> Floats:
        total = max(calls[stretch].sum(), 1e-9)
        residual = log_delays[stretch] - calls[stretch] * log_delays[stretch].sum() / total
        share = calls[stretch].cumsum()[:-1] / total
        variance = (np.square(residual).sum() + 1e-6 * total) * np.maximum(share * (1 - share), 1e-9)
        return residual.cumsum()[:-1] ** 2 / variance * _inside(share)

    return profile


def _inside(share: Floats) -> Floats:
    return ((share >= MARGIN) & (share <= 1 - MARGIN)).astype(float)
