"""Finding the period of a timer among other events."""

import math

import numpy as np

from ctnor_cli.model.arrays import Compact, Floats, Indices, Integers, Rows, Times
from ctnor_cli.runtime.jit import compiled
from ctnor_cli.runtime.units import NANOSECONDS

SHORTEST = 50e6  # nanoseconds: events closer together than this are one tick
TICKS, NEIGHBOURS = 100, 8  # how many ticks are examined, and how many earlier ones for each
STEP, SURROUNDINGS = 0.005, 64  # the relative width of the bins of lags, and how many to each side give the baseline
JITTERS = np.array([0.002, 0.01, 0.05])  # how far a timer may be off, as shares of its period
PLAIN, FAINT = 12.0, 4.0  # log-likelihood ratios: chance hardly reaches one, nor the other with many of the ticks


def periods(offsets: Integers, time: Times, horizon: float) -> tuple[Floats, Floats]:
    """For each sorted series, the nanoseconds after which events recur, or 0; and the share of ticks that do.

    Only the ticks within `horizon` nanoseconds of the first count.
    """
    found = np.zeros((2, len(offsets) - 1))
    bins = int(math.log(2.0**63 / SHORTEST) / STEP) + 3 * SURROUNDINGS
    histogram, lists = (np.zeros(bins, np.int32), np.zeros(bins)), np.empty((2, TICKS * NEIGHBOURS), np.int64)
    _strongest_lags(offsets, time, horizon, histogram, lists, found)
    return found[0], found[1]


@compiled
def _strongest_lags(
    offsets: Integers, time: Times, horizon: float, histogram: tuple[Indices, Floats], lists: Integers, found: Floats
) -> None:
    """The lag that is far more common than those around it."""
    count, total, tick, used = histogram[0], histogram[1], lists[0], lists[1]
    for series in range(len(offsets) - 1):
        ticks = lags = 0
        for event in range(offsets[series], offsets[series + 1]):
            if ticks == TICKS or (ticks and time[event] - tick[0] >= horizon):
                break
            if ticks == 0 or time[event] - time[event - 1] >= SHORTEST:
                for earlier in range(max(ticks - NEIGHBOURS, 0), ticks):
                    lag = time[event] - tick[earlier]
                    # Two bursts are one coincidence, however many pairs they make.
                    gap = min(time[event] - tick[ticks - 1], tick[earlier] - tick[earlier - 1] if earlier else lag)
                    if gap < lag * STEP * 4:
                        continue
                    k = int(math.log(lag / SHORTEST) / STEP) + SURROUNDINGS
                    if count[k] == 0:
                        used[lags], lags = k, lags + 1
                    count[k] += 1
                    total[k] += lag
                tick[ticks], ticks = time[event], ticks + 1
        best = 0.0
        for k in used[:lags]:
            peak = count[k] + count[k + 1]
            if peak >= max(2, best / 1.3, min(ticks / 4, 4)):
                around, nearby = 1 - peak, count[k - SURROUNDINGS : k + SURROUNDINGS]
                for other in range(len(nearby)):
                    around += nearby[other]
                chance, lag = around / SURROUNDINGS, (total[k] + total[k + 1]) / peak
                score = peak * math.log(peak / chance) - peak + chance if peak > chance else 0.0
                # A multiple of the period is about as common as the period.
                needed = best * (
                    1.3 if lag > 1.5 * found[0, series] else 1 / 1.3 if 1.5 * lag < found[0, series] else 1.0
                )
                if peak > needed and score > (FAINT if 4 * peak >= ticks else PLAIN):
                    best, found[0, series], found[1, series] = float(peak), lag, 0
                    for other in range(k - NEIGHBOURS, k + NEIGHBOURS):
                        found[1, series] += count[other] / (ticks - 1)
        for k in used[:lags]:
            count[k] = total[k] = 0


def loop_length(time: Times) -> float:
    """The nanoseconds after which many irregular events recur exactly, as in a replayed capture; else infinity."""
    gaps, start = np.diff(time), len(time) // 4
    later = np.arange(start + 1, len(gaps) - NEIGHBOURS)
    for step in range(NEIGHBOURS if len(later) else 0):
        later = later[gaps[later + step] == gaps[start + step]]
    plain = len(later) and later[0] - start > TICKS and len(set(gaps[start : start + NEIGHBOURS])) == NEIGHBOURS
    return float(time[later[0]] - time[start]) if plain else math.inf


def rhythm_columns(time: Times, ticks: Times, period: float, tick: int) -> tuple[Integers, Rows, Compact]:
    """The sizes, rows and values of columns that expect an event one period after each of `ticks`."""
    half = np.maximum(period * JITTERS, tick).astype(np.int64)[:, None]
    due = ticks + round(period)
    counts = np.searchsorted(due, time + half) - np.searchsorted(due, time - half)
    column, row = np.nonzero(counts)
    seconds = max(np.searchsorted(due, time[-1] + half[-1, 0]), 1) * 2 * half[:, 0] / NANOSECONDS
    return (
        np.count_nonzero(counts, axis=1),
        row.astype(np.uint32),
        (counts[column, row] / seconds[column]).astype(np.float32),
    )
