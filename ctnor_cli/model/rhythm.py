"""Finding the period of a timer among an output's events."""

import math

import numpy as np

from ctnor_cli.model.arrays import Times
from ctnor_cli.runtime.jit import compiled

SHORTEST, LONGEST = 50e6, 90_000e9  # periods, in nanoseconds
TIMER_EVENTS = 6  # in a cycle, on a channel that a timer has nearly to itself
LONG = 330e9  # A longer period counts only on such a channel.
STEP = 0.004  # of the lag histogram, relative
SURROUNDINGS = 64  # histogram bins on each side of a peak that give its baseline
EVENTS, NEIGHBOURS = 1000, 48  # how many events are examined, and how many earlier ones for each
BURST_GAP, BURST_SHARE = 8e6, 0.01  # nanoseconds, and a share of the lag: events closer together are one burst
LEAST_CYCLES = 5
LEAST_SCORE = 16.0  # log-likelihood ratio; chance reaches about 10 over all the lags and widths
WIDTHS = 2e-4 * 3.0 ** np.arange(6)  # of the bins around the period, relative to it


def period_of(time: Times) -> float:
    """About how many nanoseconds apart the events recur; 0 if they keep no period."""
    if len(time) <= LEAST_CYCLES:
        return 0.0
    span = float(time[-1] - time[0])
    longest = min(max(LONG, TIMER_EVENTS * span / len(time)), span / LEAST_CYCLES * 1.05, LONGEST)
    return _strongest_lag(time[:EVENTS], longest)


def rhythm_edges(time: Times, sources: list[Times]) -> list[tuple[Times, Times]]:
    """For each source, bins of lags that close in on the period. Nothing if the events have no period.

    A timer that sleeps after its call has ended keeps time with the ends, and others with the starts.
    """
    if not (rough := period_of(time)):
        return []
    bands = []
    for source in sources:
        if period := _densest_lag(time[:EVENTS], source, rough):
            around = np.concatenate([-WIDTHS[::-1], WIDTHS])
            bands.append((source, (period * (1 + around)).astype(np.int64)))
    return bands


def _densest_lag(time: Times, source: Times, rough: float) -> int:
    """The middle of the tightest cluster of lags near `rough`."""
    low, high = (np.searchsorted(source, time - int(rough * factor)) for factor in (1.03, 0.9))
    counts = high - low
    within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    lags = np.sort(np.repeat(time, counts) - source[np.repeat(low, counts) + within])
    cluster = max(len(lags) // 8, 3)
    if len(lags) <= cluster:
        return 0
    return int(lags[np.argmin(lags[cluster:] - lags[:-cluster]) + cluster // 2])


@compiled
def _strongest_lag(time: Times, longest: float) -> float:
    """The shortest lag at which events recur far more often than at the lags around it, or 0."""
    bins = int(math.log(max(longest, SHORTEST) / SHORTEST) / STEP) + 2 * SURROUNDINGS + 16
    below = np.zeros(bins + 1)
    origin = math.log(SHORTEST) - SURROUNDINGS * STEP
    for event in range(1, len(time)):
        previous = -1
        for earlier in range(event - 1, max(event - NEIGHBOURS, 0) - 1, -1):
            k = int((math.log(time[event] - time[earlier] + 1) - origin) / STEP + 1) - 1
            if k >= bins:
                break
            # Two bursts are one coincidence, however many pairs they make.
            begins_burst = time[event] - time[event - 1] > max(BURST_GAP, BURST_SHARE * (time[event] - time[earlier]))
            if k > previous and begins_burst:
                below[k + 1] += 1
                previous = k + 1
    for k in range(bins):
        below[k + 1] += below[k]
    best, lag = 0.0, 0.0
    for k in range(SURROUNDINGS, bins - SURROUNDINGS - 16):
        for width in (2, 8):
            peak = below[k + width] - below[k]
            if peak >= LEAST_CYCLES - 1:
                before, after = below[k] - below[k - SURROUNDINGS], below[k + width + SURROUNDINGS] - below[k + width]
                chance = (max(before, after) + 1) * width / SURROUNDINGS
                score = peak * math.log(peak / chance) - peak + chance if peak > 2 * chance else 0.0
                middle = math.exp(origin + (k + width / 2) * STEP)
                # A multiple of the period scores about as well as the period.
                if score > max(LEAST_SCORE, best * (1.0 if middle < 1.2 * lag else 2.0)):
                    best, lag = score, middle
    return lag
