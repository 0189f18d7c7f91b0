"""The two-period likelihood-ratio test (the paper's section 5.2): is one input's weight the same in both?"""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from ctnor_cli.inference.changes.total_fit import Period
from ctnor_cli.model.arrays import Floats, Integers, Mask, sum_by
from ctnor_cli.model.attribution import responsibilities
from ctnor_cli.model.design import LEAK, Design
from ctnor_cli.model.solver import solve
from ctnor_cli.trace.arrays import offsets_of


@dataclass(frozen=True)
class TiedTests:
    statistic: Floats
    at_zero: Mask  # The common weight is zero, on the boundary.
    converged: bool


@dataclass(frozen=True)
class Stacked:
    """Both periods' events in one design, with each input three times: before, after, and with a common weight."""

    design: Design
    weights: Floats  # the periods' separate fits
    separate: Integers  # [period, input]: the column
    common: Integers
    events_before: int


def exact(periods: list[Period], channels: Integers, tested: Mask) -> TiedTests:
    """Tie one input at a time and refit. The others stay free, so one change does not show up in its neighbours."""
    stacked = _stack(periods, channels)
    untied = np.ones(len(stacked.weights), bool)
    untied[stacked.common] = False
    full = solve(stacked.design, stacked.weights, untied)
    statistic, at_zero, converged = np.zeros(len(channels)), np.ones(len(channels), bool), full.converged
    for place in np.flatnonzero(tested & (full.weights[stacked.separate].sum(axis=0) > 0)):
        separate, common = stacked.separate[:, place], stacked.common[place]
        start, allowed = full.weights.copy(), untied.copy()
        start[common], allowed[common] = start[separate].sum(), True
        start[separate], allowed[separate] = 0, False
        start[0] += 1e-6  # An input that was silent in one period explains nothing there.
        tied = solve(stacked.design, start, allowed)
        statistic[place] = max(2 * (full.log_likelihood - tied.log_likelihood), 0)
        at_zero[place], converged = tied.weights[common] == 0, converged and tied.converged
    return TiedTests(statistic, at_zero, converged)


def single_step(periods: list[Period], channels: Integers, tested: Mask) -> TiedTests:
    """Tie all inputs, then take one M-step from that fit's responsibilities. This understates the statistic."""
    stacked = _stack(periods, channels)
    design, allowed = stacked.design, np.ones(len(stacked.weights), bool)
    allowed[stacked.separate] = False
    tied = solve(design, stacked.weights, allowed)
    share = responsibilities(design, tied)
    counts = sum_by(design.column * 2 + (design.row >= stacked.events_before), share, 2 * len(allowed))
    counts = counts.reshape(-1, 2)[stacked.common].T
    expected = np.maximum(counts.sum(axis=0) * _exposure_shares(periods), 1e-300)
    statistic = np.maximum(2 * xlogy(counts, counts / expected).sum(axis=0), 0) * tested
    return TiedTests(statistic, tied.weights[stacked.common] == 0, tied.converged)


def _exposure_shares(periods: list[Period]) -> Floats:
    watched = np.array([period.watched for period in periods])
    return watched / np.maximum(watched.sum(axis=0), 1e-300)


def _stack(periods: list[Period], channels: Integers) -> Stacked:
    count, shares = len(channels), _exposure_shares(periods)
    events = [period.fit.design.events if period.fit else 0 for period in periods]
    common, separate = 1 + np.arange(count), 1 + count + np.arange(2 * count).reshape(2, count)
    flat = 1 / sum(period.inputs.seconds for period in periods)
    parts: list[tuple[np.ndarray, ...]] = [
        (np.zeros(sum(events), np.int64), np.arange(sum(events)), np.full(sum(events), flat))
    ]
    weights = np.zeros(1 + 3 * count)
    for number, period in enumerate(periods):
        if period.fit is None:
            continue
        design, rows = period.fit.design, period.fit.design.row + number * events[0]
        background, places = len(period.fit.target.background.owner), np.searchsorted(channels, period.fit.channels)
        moved = np.append(len(weights) + np.arange(background), separate[number, places])
        weights = np.append(weights, np.zeros(background))
        weights[moved] = period.fit.solution.weights
        of_inputs = slice(design.starts[background], None)
        place = places[design.column[of_inputs] - background]
        parts.append((moved[design.column], rows, design.value))
        parts.append((common[place], rows[of_inputs], design.value[of_inputs] * shares[number, place]))
    column, row, value = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(column, kind="stable")
    starts = offsets_of(np.bincount(column, minlength=len(weights)))
    matrix = starts, row[order].astype(np.int32), value[order].astype(np.float32)
    return Stacked(Design(sum(events), *matrix, np.full(len(weights), LEAK)), weights, separate, common, events[0])
