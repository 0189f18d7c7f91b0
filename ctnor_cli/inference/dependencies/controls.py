"""Negative controls: what a pair's evidence looks like where no cause could give it.

A cause shows after that very event of its input, and not one period later. And it adds calls, where a busy thread
only holds them up. A control that shows nothing is ignored. Where one does show, the pair must beat it too, so its
p-value is the largest of theirs and its own.
"""

import numpy as np

from ctnor_cli.inference.dependencies.attributed import Attributed
from ctnor_cli.inference.dependencies.fit import NEGLIGIBLE
from ctnor_cli.inference.nulls import binomial_excess, normal_tail
from ctnor_cli.model.arrays import Floats, Integers, Mask, Times, ratio, sum_by
from ctnor_cli.model.rhythm import periods
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.arrays import offsets_of

CLOSER = 1.5  # times
SHOWS = 0.01  # the p-value below which a shifted input counts as showing


def against_holding(calls: Attributed, candidate: Mask) -> Floats:
    """Calls that are missing while requests are served, and come as those end, are no more than were due anyway.

    For pairs whose evidence lies in such time, the p-value of all calls being more frequent then; else 0.
    """
    fit, timeline = calls.fit, calls.fit.stage.timeline
    serving, ending = fit.stage.serving
    busy_s, ending_s = (float((spans[:, 1] - spans[:, 0]).sum()) / NANOSECONDS for spans in (serving, ending))
    p_values, idle_s = np.zeros(len(fit.outputs)), timeline.seconds - busy_s
    if idle_s <= 0 or not len(serving):
        return p_values[fit.output]
    moment = timeline.outputs.events.time[fit.rows]
    busy, ends = observed.within(serving, moment), observed.within(ending, moment)
    idle, during, at_end = (sum_by(fit.row_output, (1 - calls.follows) * part) for part in (~busy, busy & ~ends, ends))
    missing, extra = idle / idle_s * (busy_s - ending_s) - during, at_end - idle / idle_s * ending_s
    for output in np.flatnonzero((missing > during) & (missing > extra / 4)).tolist():
        p_values[output] = binomial_excess(during[output] + at_end[output], idle[output], busy_s / timeline.seconds)
    return (
        p_values[fit.output]
        * candidate
        * (2 * calls.total(calls.share**2 * busy[calls.row]) > calls.total(calls.share**2))
    )


def against_shifting(calls: Attributed, candidate: Mask) -> Floats:
    """Where a copy of the input, moved by a period, shows as well: the p-value of the input itself fitting better."""
    fit, timeline = calls.fit, calls.fit.stage.timeline
    typical = ratio(calls.total(calls.share**3), calls.total(calls.share**2))
    telling = candidate[calls.pair] & (calls.share > typical[calls.pair] / 2)
    series = offsets_of(np.bincount(calls.pair[telling], minlength=len(candidate)))
    of_calls = periods(series, timeline.outputs.events.time[fit.rows[calls.row[telling]]], timeline.loop)[0]
    p_values = np.zeros(len(candidate))
    of_input, recurring = (column[fit.channel] for column in timeline.input_periods)
    for period, timer in ((of_calls, np.zeros(len(candidate), bool)), (of_input, recurring > 0.5)):
        for pair in np.flatnonzero((period > 0) & (np.diff(series) > 1)).tolist():
            part = calls.part(pair)
            found = _shifted(calls, pair, part.start + np.flatnonzero(telling[part]), round(period[pair]), timer[pair])
            p_values[pair] = max(p_values[pair], found)
    return p_values


def _shifted(calls: Attributed, pair: int, entries: Integers, period: int, timer: bool) -> float:
    fit, timeline = calls.fit, calls.fit.stage.timeline
    inputs, outputs, tick = fit.stage.events, timeline.outputs.events, timeline.grid.tick
    mine, rows = inputs.of(fit.channel[pair]), fit.design.rows(fit.output[pair])
    starts, ends, time, end = (
        inputs.time[mine],
        inputs.end[mine],
        outputs.time[fit.rows[rows]],
        outputs.end[fit.rows[rows]],
    )
    # The delays that hold most of the evidence, with the room that a further one of so few would need.
    delays = np.sort(calls.delay[entries]) * NANOSECONDS
    low, middle, high = delays[[len(delays) // 10, len(delays) // 2, -1 - len(delays) // 10]]
    room = 2 * (high - low) / (len(delays) - 1) + tick
    low, middle, high = round(low - room), round(middle), round(high + room)

    part = calls.part(pair)
    free = fit.steady_share[rows] + np.bincount(calls.row[part] - rows.start, calls.share[part], len(time))
    some = np.flatnonzero(free > NEGLIGIBLE)
    time, end, free = time[some], end[some], free[some]
    chance = min(
        np.minimum(np.diff(starts, prepend=starts[0] - high + low), high - low).sum() / NANOSECONDS / timeline.seconds,
        1,
    )

    def nearest(shift: int) -> tuple[Integers, Mask]:
        """For each call, the moved request that is nearest to the usual delay, and whether that is near enough."""
        cause = np.searchsorted(starts[:-1] + np.diff(starts) // 2, time - shift - middle)
        lag = time - shift - starts[cause]
        return cause, (lag >= low) & (lag <= high)

    cause, real = nearest(0)
    copies = ((other, near & (other != cause)) for other, near in map(nearest, (period, -period)))
    other, moved = max(copies, key=lambda copy: free @ copy[1])
    total, matches = free.sum(), free @ moved - 1  # One match is no sign, since the period was found from these calls.
    # Load that lasts makes matches at any shift of about that size.
    chance = max(
        chance, np.mean([free @ nearest(round(period * factor))[1] for factor in (-1.3, -0.7, 0.7, 1.3)]) / total
    )
    shows = binomial_excess(matches, total - matches, chance) < SHOWS
    if not (timer or (shows and 2 * (matches + 1 - total * chance) > free @ real - total * chance)):
        return 0.0
    # A true call begins early or late with its own request, or else ends early or late with it.
    both = np.flatnonzero(real & (moved | timer) & (free > 0.5))
    lags = (
        (at[both] - since[cause[both]], at[both] - since[other[both]]) for at, since in ((time, starts), (end, ends))
    )
    return min(2 * min(_closer(own, copy, tick) for own, copy in lags), 1.0) if len(both) else 1.0


def _closer(own: Times, copy: Times, tick: int) -> float:
    """The p-value of `own` varying less than `copy`, by more than choosing the calls for their fit could explain."""
    own, copy = (np.abs(lags - np.median(lags)) for lags in (own, copy))
    least = tick + np.median(own) / 4
    ratios = np.log((copy + least) / (own + least))
    return normal_tail((ratios.mean() - np.log(CLOSER)) * np.sqrt(len(ratios)) / max(ratios.std(), 1))
