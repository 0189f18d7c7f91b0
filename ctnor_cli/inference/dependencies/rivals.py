"""Finding the inputs that timing cannot tell from another cause.

Two inputs that always come together each look needless beside the other, although the output needs one of them.
So does a periodic input beside the rhythm of a timer with the same period.
"""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.dependencies.fitting import OutputFit
from ctnor_cli.inference.dependencies.layouts import SPLIT_AT
from ctnor_cli.inference.dependencies.likelihood_ratio import Refit, without
from ctnor_cli.inference.nulls import chi_bar_squared
from ctnor_cli.model.arrays import Floats, sum_by
from ctnor_cli.model.attribution import weighted_medians
from ctnor_cli.model.design import RHYTHM, WAVE
from ctnor_cli.model.rhythm import period_of
from ctnor_cli.runtime.units import NANOSECONDS

TAKEOVER = 0.6  # of an input's events must go to one other cause, for that to be its rival
THIN = 0.1  # an input's evidence per event, against that of it and its rival together
SIGNIFICANT, NOTICEABLE = 0.01, 5.0  # a p-value, and the least statistic that can have it
JOINTLY_NEEDED = 0.001  # the largest p-value at which two rivals are named
ON_TIME = 0.1  # of a period; most of a timer's ticks come within this of one period after the last
FOLLOWS = 0.6  # the jitter of the delay, against that of the period
DECISIVE = 5.0  # an input with this many times its rival's statistic has won
SURELY_NEEDED, SURELY_DISTINCT = 20.0, 3.0  # a statistic, and one per event, above which no rival is sought


@dataclass(frozen=True)
class Rivalry:
    rival: int  # an input channel, or RHYTHM
    p_value: float  # of the input, if its rival were not there
    thin: bool  # its own evidence is so slight per event that a small misfit of the rival's delay could produce it


def find_rivals(fit: OutputFit, refits: dict[int, Refit], statistics: Floats) -> dict[int, Rivalry]:
    """The rival of each input that has one. `refits` are by channel, and `statistics` by place in the fit."""
    owner, weights, periodic = fit.design.owner, fit.solution.weights, RHYTHM in fit.target.background.owner
    # The rhythm takes part as one more cause, after the inputs.
    causes = np.append(fit.channels, RHYTHM)
    block = np.where(owner == RHYTHM, len(fit.channels), fit.block + (owner < 0))
    caused, statistics = sum_by(block, weights, len(causes) + 1), np.append(statistics, 0.0)
    if caused[len(fit.channels)] >= 2:
        refits = {**refits, RHYTHM: without(fit, RHYTHM)}
        statistics[-1] = refits[RHYTHM].statistic
    found: dict[int, Rivalry] = {}
    for cause, refit in refits.items():
        own = len(causes) - 1 if cause == RHYTHM else int(np.searchsorted(fit.channels, cause))
        distinct = refit.statistic > max(SURELY_NEEDED, SURELY_DISTINCT * caused[own])
        if caused[own] < 0.4 or (distinct and not periodic):
            continue
        gained = sum_by(block, refit.gained, len(causes) + 1)[:-1]
        if periodic and cause != RHYTHM:  # The waves of a periodic input keep the period too.
            gained[-1] += refit.gained[owner == WAVE].sum()
        other = int(gained.argmax())
        rival = int(causes[other])
        if gained[other] < TAKEOVER * caused[own] or (distinct and RHYTHM not in (cause, rival)):
            continue
        # A trifle beside a strong input is no contender, and the refit of the whole output would be wasted.
        if refit.statistic < NOTICEABLE and statistics[other] > 10 * SURELY_NEEDED and rival != RHYTHM:
            continue
        if RHYTHM in (cause, rival) and not _only_in_step(fit, max(cause, rival)):
            continue
        joint = without(fit, cause, rival).statistic
        # A rhythm stands without any input, so the question is always whether the input would stand without it.
        tested, absent = (rival, own) if cause == RHYTHM else (cause, other)
        width = np.full(2, fit.layouts[tested].width)
        alone, p_value = chi_bar_squared(np.array([refit.statistic, joint - statistics[absent]]), width).tolist()
        slight = refit.statistic / caused[own] < THIN * joint / (caused[own] + caused[other])
        thin = rival == RHYTHM or (alone < SIGNIFICANT and slight and refit.statistic < DECISIVE * statistics[other])
        found[cause] = Rivalry(rival, p_value, bool(thin))
        found.setdefault(rival, Rivalry(cause, p_value, thin=False))
    found.pop(RHYTHM, None)
    return found


def _only_in_step(fit: OutputFit, channel: int) -> bool:
    """Whether the input is a timer too, and the output is not early and late with it.

    Between two independent timers, the delay varies at least as much from tick to tick as the output's own period.
    """
    time = fit.stage.host.inputs.time[fit.stage.host.inputs.events(channel)]
    if not (period := period_of(time)):
        return False
    time = time[np.append(True, np.diff(time) > ON_TIME * period)]  # One event stands for each tick's burst.
    if np.mean(np.abs(np.diff(time) / period - 1) < ON_TIME) < 0.5:
        return False
    entries, share = fit.attributed(fit.solution)
    mine = fit.pairs.channel[entries] == channel
    if share[mine].sum() < 1:
        return True
    usual = weighted_medians(np.zeros(mine.sum(), np.int64), fit.pairs.delay[entries[mine]], share[mine], 1)[0]
    calls, expected = fit.target.events.time, time + int(usual * NANOSECONDS)
    later = np.clip(np.searchsorted(calls, expected), 1, len(calls) - 1)
    nearest = calls[later - (expected - calls[later - 1] < calls[later] - expected)]
    steps = np.diff([nearest - time, nearest])
    delay_jitter, period_jitter = np.median(np.abs(steps - np.median(steps, axis=1, keepdims=True)), axis=1)
    return bool(delay_jitter >= FOLLOWS * period_jitter)


def contenders(fit: OutputFit, refits: dict[int, Refit]) -> Floats:
    """By column, the events that inputs take over from a strong one that is not clearly apart from them."""
    counts, owner = np.zeros(len(fit.design.owner)), fit.design.owner
    for refit in refits.values():
        gained = fit.by_input(refit.gained)
        lost = -gained.min()
        if lost >= SPLIT_AT and SURELY_NEEDED / 4 < refit.statistic < SURELY_DISTINCT * lost:
            counts += (
                (gained.max() >= TAKEOVER * lost)
                * (fit.solution.weights + refit.gained)
                * (owner == fit.channels[gained.argmax()])
            )
    return counts
