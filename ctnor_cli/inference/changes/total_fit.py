"""The model for change tests, in which an input's one weight stands for all the calls that it leads to.

Bursts are left out of the background here. With them, a change from three queries in a row to six would move
the autocorrelation and leave the input's weight as it was.
"""

from dataclasses import dataclass, replace

import numpy as np

from ctnor_cli.inference.dependencies.dispersion import Attributed
from ctnor_cli.inference.dependencies.estimates import tidied
from ctnor_cli.inference.dependencies.fitting import OutputFit, fit_output, fit_with
from ctnor_cli.inference.dependencies.plan import Plan, make_plan
from ctnor_cli.inference.dependencies.rounds import by_service
from ctnor_cli.inference.dependencies.stage import Stage, Target
from ctnor_cli.model.arrays import Floats, Integers, sum_by
from ctnor_cli.model.design import DRIFT, RHYTHM, WAVE, Layouts
from ctnor_cli.model.exposure import by_cell
from ctnor_cli.model.grid import NESTED, STATES
from ctnor_cli.model.pairs import Inputs
from ctnor_cli.model.solver import NEWTON_COLUMNS, covariance, information

POOLED_EVENTS = 40.0  # the weight, beside a period's own shape, of that of both periods together
STATELESS = 0.1  # of a pooled shape holds whether or not the request was answered, which other changes can alter


class TotalFitter:
    """Fits the outputs of one period, without bursts and on chosen inputs only."""

    def __init__(self, stage: Stage, outputs: list[int], in_step: set[int]) -> None:
        """An output that is `in_step` with a periodic input is fitted without its rhythm."""
        self.stage = replace(stage, autocorrelation=(DRIFT, RHYTHM, WAVE))
        offbeat = replace(stage, autocorrelation=(DRIFT, WAVE))
        self.prepared: dict[int, tuple[Plan, Target]] = {}
        for numbers in by_service(stage.host, outputs):
            targets = [(offbeat if output in in_step else self.stage).target(output) for output in numbers]
            plan = make_plan(self.stage, targets)
            self.prepared |= {target.number: (plan, target) for target in targets}

    def fit(self, output: int, channels: Integers) -> OutputFit | None:
        """None if the output has no events in this period."""
        if output not in self.prepared:
            return None
        plan, target = self.prepared[output]
        others = np.setdiff1d(np.arange(len(self.stage.used)), channels)
        fit = fit_output(self.stage, plan, replace(target, barred=others.tolist()))
        calls = Attributed.of(fit)
        dispersion = max(calls.scatter().sum() / max(calls.poisson().sum(), 1e-9), 1)
        return replace(fit, solution=tidied(fit, np.ones(len(fit.channels), bool), dispersion))


@dataclass(frozen=True)
class Period:
    """One period's fit with a single column for each of the chosen inputs."""

    inputs: Inputs
    fit: OutputFit | None
    watched: Floats  # each input's events, less the parts of their windows that were not observed
    shape_variance: Floats  # what a shape of its own adds to the variances of each input's count and mean log delay


def with_single_weights(
    fitters: list[TotalFitter], output: int, own: list[Integers], channels: Integers
) -> list[Period]:
    """Each period's fit on all `channels`. `own` has those that the period itself shows to have a weight."""
    fits = [fitter.fit(output, chosen) for fitter, chosen in zip(fitters, own, strict=True)]
    cells = fitters[0].stage.grid.cells
    counts = [np.zeros((len(channels), cells)) if fit is None else _expected_counts(fit, channels) for fit in fits]
    pooled = _normalised(counts[0] + counts[1])
    by_bin = pooled.reshape(len(channels), STATES, -1).sum(axis=1)
    periods = []
    for fitter, fit, mine in zip(fitters, fits, counts, strict=True):
        inputs = fitter.stage.inputs
        exposure, whole = by_cell(inputs.exposure[channels]), np.tile(inputs.exposure[channels].sum(axis=1), STATES)
        stateless = _ratio(np.tile(by_bin, STATES) * exposure, whole) * (np.arange(cells) < NESTED * inputs.grid.bins)
        mass = POOLED_EVENTS * ((1 - STATELESS) * pooled + STATELESS * stateless)
        own_share = mine.sum(axis=1) / (mine.sum(axis=1) + POOLED_EVENTS)
        mass, variance = _normalised(mass + mine), np.zeros((2, len(channels)))
        watched = (mass * whole / np.tile(inputs.grid.widths, STATES)).sum(axis=1)
        if fit is not None:
            variance[:, np.searchsorted(channels, fit.channels)] = _shape_variance(fit)
            density, chosen = _ratio(mass, exposure), np.full(len(inputs.counts), -1)
            chosen[channels] = np.arange(len(channels))
            table = np.where(density > 0, 0, -1), density, np.ones(len(channels), np.int64)
            fit = fit_with(fit.stage, fit.target, fit.pairs, Layouts(table, chosen))
        periods.append(Period(inputs, fit, watched, variance * own_share))
    return periods


def _expected_counts(fit: OutputFit, channels: Integers) -> Floats:
    """The events that the fit expects of each of `channels` in each cell, discounted by how unsure they are."""
    counts = np.zeros((len(channels), fit.stage.grid.cells))
    column, density = (part[fit.layouts.chosen[fit.channels]] for part in fit.layouts.table[:2])
    exposure = density * by_cell(fit.stage.inputs.exposure[fit.channels]) * (column >= 0)
    first = len(fit.target.background.owner) + np.searchsorted(fit.columns.design.owner, fit.channels)
    column = np.maximum(column, 0) + first[:, None]
    totals = sum_by(column.ravel(), exposure.ravel(), len(fit.design.owner))
    certainty = _ratio(Attributed.of(fit).poisson(), fit.by_input(fit.solution.weights))[:, None]
    expected = _ratio(exposure, totals[column]) * fit.solution.weights[column]
    counts[np.searchsorted(channels, fit.channels)] = expected * certainty
    return counts


def _shape_variance(fit: OutputFit) -> Floats:
    """The variances, beyond those of plain counting, from not knowing how an input's events divide among its bins."""
    weights, result = fit.solution.weights, np.zeros((2, len(fit.channels)))
    active = np.flatnonzero(weights)
    several = np.flatnonzero(fit.by_input(weights > 0) > 1)
    if not len(several) or len(active) > NEWTON_COLUMNS:
        return result
    matrix = information(fit.design, active, fit.solution.intensity)[1]
    inverse, calls = covariance(matrix), Attributed.of(fit)
    column = fit.columns.column[fit.attributed(fit.solution)[0]] + len(fit.target.background.owner)
    log_delay = (sum_by(column, calls.share * calls.log_delay, len(weights)) / np.maximum(weights, 1e-300))[active]
    for place in several:
        mine = np.flatnonzero(fit.block[active] == place)
        counts, part = weights[active[mine]], inverse[np.ix_(mine, mine)]
        shares = counts / counts.sum()
        slope = (log_delay[mine] - shares @ log_delay[mine]) / counts.sum()
        # With the shape fixed, the information along it is all that counts.
        fixed = 1 / (shares @ covariance(part) @ shares)
        result[:, place] = part.sum() - fixed, slope @ part @ slope - slope**2 @ counts
    return np.maximum(result, 0)


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(above.shape), where=below > 1e-12)


def _normalised(counts: Floats) -> Floats:
    return _ratio(counts, counts.sum(axis=1, keepdims=True))
