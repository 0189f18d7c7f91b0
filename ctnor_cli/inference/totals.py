"""The model for change tests, in which an input's one weight stands for all the calls that it leads to.

Bursts are left out of the background here. With them, a change from three queries in a row to six would move
the autocorrelation and leave the input's weight as it was.
"""

from dataclasses import dataclass, replace

import numpy as np

from ctnor_cli.inference.dependencies import by_service
from ctnor_cli.inference.estimates import tidied
from ctnor_cli.inference.fitting import OutputFit, fit_output, fit_with
from ctnor_cli.inference.plan import make_plan
from ctnor_cli.inference.stage import Stage
from ctnor_cli.model.arrays import Floats, Integers
from ctnor_cli.model.design import RHYTHM, WAVE, Layouts
from ctnor_cli.model.exposure import by_cell
from ctnor_cli.model.grid import NESTED, STATES
from ctnor_cli.model.pairs import Inputs

OWN_SHAPE_EVENTS = 20  # with fewer in a period, a pair takes the shape of both periods together
POOLED_EVENTS = 5.0  # the weight of that shape beside a period's own
STATELESS = 0.1  # of a pooled shape holds whether or not the request was answered, which other changes can alter


class TotalFitter:
    """Fits the outputs of one period, without bursts and on chosen inputs only."""

    def __init__(self, stage: Stage, outputs: list[int]) -> None:
        self.stage = replace(stage, autocorrelation=(RHYTHM, WAVE))
        self.prepared = {}
        for numbers in by_service(stage.host, outputs):
            targets = [self.stage.target(output) for output in numbers]
            plan = make_plan(self.stage, targets)
            self.prepared |= {target.number: (plan, target) for target in targets}

    def fit(self, output: int, channels: Integers) -> OutputFit | None:
        """None if the output has no events in this period."""
        if output not in self.prepared:
            return None
        plan, target = self.prepared[output]
        others = np.setdiff1d(np.arange(len(self.stage.used)), channels)
        fit = fit_output(self.stage, plan, replace(target, barred=others.tolist()))
        return replace(fit, solution=tidied(fit, np.ones(len(fit.channels), bool)))


@dataclass(frozen=True)
class Period:
    """One period's fit with a single column for each of the chosen inputs."""

    inputs: Inputs
    fit: OutputFit | None
    watched: Floats  # each input's events, less the parts of their windows that were not observed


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
        mass = _normalised(mass + mine * (mine.sum(axis=1, keepdims=True) >= OWN_SHAPE_EVENTS))
        watched = (mass * whole / np.tile(inputs.grid.widths, STATES)).sum(axis=1)
        if fit is not None:
            density, chosen = _ratio(mass, exposure), np.full(len(inputs.counts), -1)
            chosen[channels] = np.arange(len(channels))
            table = np.where(density > 0, 0, -1), density, np.ones(len(channels), np.int64)
            fit = fit_with(fit.stage, fit.target, fit.pairs, Layouts(table, chosen))
        periods.append(Period(inputs, fit, watched))
    return periods


def _expected_counts(fit: OutputFit, channels: Integers) -> Floats:
    """The events that the fit expects of each of `channels` in each cell."""
    counts = np.zeros((len(channels), fit.stage.grid.cells))
    column, density = (part[fit.layouts.chosen[fit.channels]] for part in fit.layouts.table[:2])
    exposure = density * by_cell(fit.stage.inputs.exposure[fit.channels]) * (column >= 0)
    first = len(fit.target.background.owner) + np.searchsorted(fit.columns.design.owner, fit.channels)
    column = np.maximum(column, 0) + first[:, None]
    totals = np.bincount(column.ravel(), exposure.ravel(), len(fit.design.owner))
    counts[np.searchsorted(channels, fit.channels)] = _ratio(exposure, totals[column]) * fit.solution.weights[column]
    return counts


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(above.shape), where=below > 1e-12)


def _normalised(counts: Floats) -> Floats:
    return _ratio(counts, counts.sum(axis=1, keepdims=True))
