"""A negative control: a call follows its own request more closely than it follows the one a period away.

Two timers in step fit each other as well after a shift by their period. A true cause does not, since its calls are
early and late with it.
"""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.dependencies.attributed import Attributed
from ctnor_cli.inference.dependencies.fit import NEGLIGIBLE
from ctnor_cli.inference.nulls import binomial_excess, normal_tail
from ctnor_cli.model.arrays import Floats, Integers, Mask, Times, ratio, sum_by
from ctnor_cli.model.rhythm import periods
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.arrays import offsets_of, ranges

SHOWS = 0.01  # the p-value below which a shifted input counts as showing
CLOSER = 1.5  # times: choosing calls for their fit can make them this much closer
OFF_PERIOD = (-1.3, -0.7, 0.7, 1.3)  # shifts that share the period's load, but not its beat


def against_shifting(calls: Attributed, candidate: Mask) -> Floats:
    """Where a copy of the input, moved by a period, shows as well: the p-value of the input itself fitting better."""
    fit, timeline = calls.fit, calls.fit.stage.timeline
    time = timeline.outputs.events.time[fit.rows]
    typical = ratio(calls.total(calls.share**3), calls.total(calls.share**2))
    telling = np.flatnonzero(candidate[calls.pair] & (calls.share > typical[calls.pair] / 2))
    series = offsets_of(np.bincount(calls.pair[telling], minlength=len(candidate)))
    of_calls = periods(series, time[calls.row[telling]], timeline.loop)[0]
    of_input, recurring = (column[fit.channel] for column in timeline.input_periods)
    p_values, steady = np.zeros(len(candidate)), sum_by(fit.row_output, fit.steady_share)
    for period, timer in ((of_calls, np.zeros(len(candidate), bool)), (of_input, recurring > 0.5)):
        for pair in np.flatnonzero((period > 0) & (np.diff(series) > 1)).tolist():
            starts = fit.stage.events.time[fit.stage.events.of(fit.channel[pair])]
            window = _Window.of(starts, calls.delay[telling[series[pair] : series[pair + 1]]], timeline.grid.tick)
            shift, every = round(period[pair]), time[fit.design.rows(fit.output[pair])]
            if timer[pair] or max(window.count(every, shift), window.count(every, -shift)) > 1:
                p_value = _against(calls, pair, window, shift, timer[pair], every, steady[fit.output[pair]])
                p_values[pair] = max(p_values[pair], p_value)
    return p_values


@dataclass(frozen=True)
class _Window:
    """An input's times, and the delays after them that hold most of a pair's evidence."""

    starts: Times
    low: int
    middle: int
    high: int

    @classmethod
    def of(cls, starts: Times, delays: Floats, tick: int) -> "_Window":
        tenth = len(delays) // 10
        low, middle, high = (np.sort(delays)[[tenth, len(delays) // 2, -1 - tenth]] * NANOSECONDS).tolist()
        room = 2 * (high - low) / (len(delays) - 1) + tick  # what one more of so few would need
        return cls(starts, round(low - room), round(middle), round(high + room))

    @property
    def seconds(self) -> float:
        width = self.high - self.low
        return float(np.minimum(np.diff(self.starts), width).sum() + width) / NANOSECONDS

    def count(self, time: Times, shift: int) -> int:
        moved = self.starts + shift
        return int((time.searchsorted(moved + self.high, "right") - time.searchsorted(moved + self.low)).sum())

    def rows(self, time: Times, shifts: Times) -> Integers:
        """The places of the calls that lie in the window under any of these shifts."""
        moved = np.sort(self.starts + shifts[:, None], axis=None)
        first, stop = time.searchsorted(moved + self.low), time.searchsorted(moved + self.high, "right")
        first[1:] = np.maximum(first[1:], stop[:-1])
        return ranges(first, stop - first)

    def nearest(self, time: Times, shifts: Times) -> tuple[Integers, Mask]:
        """By shift and call, the input event that is nearest to the usual delay, and whether it is near enough."""
        moved = time - shifts[:, None]
        cause = np.searchsorted(self.starts[:-1] + np.diff(self.starts) // 2, moved - self.middle)
        lag = moved - self.starts[cause]
        return cause, (lag >= self.low) & (lag <= self.high)


def _against(
    calls: Attributed, pair: int, window: _Window, period: int, timer: bool, every: Times, steady: float
) -> float:
    """Of `every` call of the output, `steady` have no cause. The copy of an input that is a `timer` always shows."""
    fit, timeline, part = calls.fit, calls.fit.stage.timeline, calls.part(pair)
    shifts = np.round(period * np.array([0, 1, -1, *OFF_PERIOD])).astype(np.int64)
    rows = fit.design.first_row[fit.output[pair]] + window.rows(every, shifts)
    # Calls that are another input's, or that continue a run, take no part.
    own = np.append(0, calls.share[part].cumsum())
    free = fit.steady_share[rows] + own[calls.row[part].searchsorted(rows, "right")]
    free -= own[calls.row[part].searchsorted(rows)]
    events, free = fit.rows[rows[free > NEGLIGIBLE]], free[free > NEGLIGIBLE]
    time, end = timeline.outputs.events.time[events], timeline.outputs.events.end[events]

    causes, near = window.nearest(time, shifts)
    near[1:3] &= causes[1:3] != causes[0]
    counts = near @ free
    copy = 1 + counts[1:3].argmax()
    (cause, other), (real, moved) = causes[[0, copy]], near[[0, copy]]
    total, matches, off_period = steady + own[-1], counts[copy], counts[3:].mean()
    chance = min(max(window.seconds / timeline.seconds, off_period / total), 1)
    # One match is no sign, since the period was found from these calls.
    shows = binomial_excess(matches - 1, total - matches + 1, chance) < SHOWS
    if not (timer or (shows and 2 * (matches - total * chance) > counts[0] - total * chance)):
        return 0.0

    both = np.flatnonzero(real & (moved | timer) & (free > 0.5))
    if not len(both):
        return 1.0
    ends = fit.stage.events.end[fit.stage.events.of(fit.channel[pair])]
    by_start, by_end = (
        _closer(at[both] - since[cause[both]], at[both] - since[other[both]], timeline.grid.tick)
        for at, since in ((time, window.starts), (end, ends))
    )
    return min(2 * min(by_start, by_end), 1.0)


def _closer(own: Times, copy: Times, tick: int) -> float:
    """The p-value of the lags `own` varying less than `copy`."""
    own, copy = (np.abs(lags - np.median(lags)) for lags in (own, copy))
    least = tick + np.median(own) / 4
    ratios = np.log((copy + least) / (own + least))
    return normal_tail((ratios.mean() - np.log(CLOSER)) * np.sqrt(len(ratios)) / max(ratios.std(), 1))
