"""Finding where a series of attributed calls changes its rate or its delay, and paying for the search."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, chdtri, xlogy

from ctnor_cli.model.arrays import Floats, Times

MARGIN = 0.05  # of a stretch's events lie on each side of a single cut
STEPS = 120  # places at which a passing episode may begin or end
EPISODES = STEPS**2  # twice their number, so that they add little to the size of the test
DEPTH = 3


def searched_p_value(statistic: Floats | float) -> Floats:
    """The chance that the largest of the chi-squared statistics of all cuts within the margins is this large.

    The approximation is Miller and Siegmund's (1982) for the maximum of a standardised Brownian bridge.
    """
    z = np.sqrt(np.clip(statistic, 1.0, 1e4))
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return np.minimum(density * ((z - 1 / z) * 2 * np.log((1 - MARGIN) / MARGIN) + 4 / z + (z < 1.3)), 1)


def allowing_for_search(p_value: Floats, of_episode: bool) -> Floats:
    """The p-value of a test at a cut that was chosen for being the best."""
    return (
        np.minimum(p_value * EPISODES, 1) if of_episode else np.maximum(searched_p_value(chdtri(1, p_value)), p_value)
    )


@dataclass(frozen=True)
class Series:
    """A `time`, `size` and `value` for each input event, and how unlike the rest of a stretch a part of it is."""

    time: Times
    size: Floats
    value: Floats
    contrast: Callable[[slice, Floats, Floats], Floats]  # of the part's share of the stretch's size, and its value

    def running(self, stretch: slice) -> tuple[Floats, Floats]:
        size = np.append(0, self.size[stretch].cumsum())
        return size / max(size[-1], 1e-9), np.append(0, self.value[stretch].cumsum())

    def best_cut(self, stretch: slice, margin: float = MARGIN) -> tuple[int, float]:
        """A change may come at any moment, so a long pause, such as that between two captures, is a likelier place."""
        (share, value), time = self.running(stretch), self.time[stretch]
        statistics = self.contrast(stretch, share, value) * (share > margin) * (share < 1 - margin)
        pauses = np.diff(time, prepend=time[:1], append=time[-1:])
        log_prior = np.log(np.maximum(pauses, max(np.percentile(pauses, 99), 1)))
        posterior = np.where(statistics > 0, statistics / 2 + log_prior, 0)
        return stretch.start + int(posterior.argmax()), float(statistics.max())

    def best_episode(self, stretch: slice) -> tuple[list[int], float]:
        """Where a part that begins and ends within the stretch stands out most. No single cut shows a short one."""
        share, value = self.running(stretch)
        places = np.unique(np.linspace(0, len(share) - 1, STEPS + 1).astype(int))[1:-1]
        first, last = (places[part] for part in np.triu_indices(len(places), 1))
        if not len(first):
            return [], 0.0
        statistics = self.contrast(stretch, share[last] - share[first], value[last] - value[first])
        start, stop = (stretch.start + int(part[statistics.argmax()]) for part in (first, last))
        exact = [self.best_cut(part, 0)[0] for part in (slice(stretch.start, stop), slice(start, stretch.stop))]
        near = abs(exact[0] - start) + abs(exact[1] - stop) <= 4 * len(share) / STEPS and exact[0] < exact[1]
        return exact if near else [start, stop], float(statistics.max())

    def cuts(self, stretch: slice, promising: float, depth: int = DEPTH) -> dict[int, bool]:
        """The cuts with a p-value below `promising`, ascending, each with whether it bounds an episode."""
        if not depth or stretch.stop - stretch.start < 2:
            return {}
        (cut, single), (bounds, episode) = self.best_cut(stretch), self.best_episode(stretch)
        p_single, p_episode = float(searched_p_value(single)), float(chdtrc(1, episode)) * EPISODES
        if min(p_single, p_episode) > promising:
            return {}
        found = dict.fromkeys(bounds, True) if p_episode < p_single else {cut: False}
        edges = [stretch.start, *found, stretch.stop]
        for part in map(slice, edges, edges[1:]):
            found |= self.cuts(part, promising, depth - 1)
        return dict(sorted(found.items()))


def rates(time: Times, calls: Floats) -> Series:
    """For the `calls` caused by each input event: the Poisson deviance, scaled down for bursts."""
    size = max(len(calls) // 60, 1)
    blocks = calls[: len(calls) // size * size].reshape(-1, size).sum(axis=1)
    # Differences of neighbours show the noise without the steps that are sought.
    dispersion = max(float(np.square(np.diff(blocks)).sum() / 2 / max(blocks.sum(), 1e-9)), 1)

    def contrast(stretch: slice, share: Floats, inside: Floats) -> Floats:
        total, share, inside = calls[stretch].sum(), np.clip(share, 1e-12, 1 - 1e-12), np.maximum(inside, 0)
        outside = np.maximum(total - inside, 0)
        deviance = xlogy(inside, inside / share) + xlogy(outside, outside / (1 - share)) - xlogy(total, total)
        return 2 * deviance / dispersion

    return Series(time, np.ones(len(calls)), calls, contrast)


def delays(time: Times, calls: Floats, log_delays: Floats) -> Series:
    """For the sum of the logarithms of those calls' delays: the squared standard score of a step in their mean."""

    def contrast(stretch: slice, share: Floats, inside: Floats) -> Floats:
        count, total = max(calls[stretch].sum(), 1e-9), log_delays[stretch].sum()
        scatter = np.square(log_delays[stretch] - calls[stretch] * total / count).sum() + 1e-6 * count
        enough = np.minimum(share, 1 - share) * count >= 10
        return (inside - share * total) ** 2 / (scatter * np.maximum(share * (1 - share), 1e-9)) * enough

    return Series(time, calls, log_delays, contrast)
