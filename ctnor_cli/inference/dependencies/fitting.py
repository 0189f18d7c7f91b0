"""The full model of one output."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctnor_cli.inference.dependencies.layouts import SPLIT_AT, refined
from ctnor_cli.inference.dependencies.plan import Plan
from ctnor_cli.inference.dependencies.stage import Stage, Target
from ctnor_cli.model.arrays import Floats, Integers, sum_by
from ctnor_cli.model.design import Design, InputColumns, Layouts, input_columns
from ctnor_cli.model.pairs import Pairs
from ctnor_cli.model.solver import Solution, solve


@dataclass(frozen=True)
class OutputFit:
    """The design holds the background's columns and then the inputs'."""

    stage: Stage
    target: Target
    pairs: Pairs
    layouts: Layouts
    columns: InputColumns
    design: Design
    solution: Solution

    @cached_property
    def channels(self) -> Integers:
        """The input channels that have pairs with this output, ascending."""
        return np.unique(self.columns.design.owner)

    @cached_property
    def block(self) -> Integers:
        """For each column, the place of its input in `channels`; `len(channels)` for the background."""
        return np.where(self.design.owner < 0, len(self.channels), np.searchsorted(self.channels, self.design.owner))

    def by_input(self, values: np.ndarray) -> Floats:
        """Sums of a value of each column, for each of `channels`."""
        return sum_by(self.block, values, len(self.channels) + 1)[:-1]

    def attributed(self, solution: Solution) -> tuple[Integers, Floats]:
        """The entries of the pairs that have any responsibility, and how much."""
        weights = np.append(solution.weights[len(self.target.background.owner) :], 0)[self.columns.column]
        entries = np.flatnonzero(weights)
        return entries, weights[entries] * self.columns.value[entries] / solution.intensity[self.pairs.row[entries]]


def fit_with(stage: Stage, target: Target, pairs: Pairs, layouts: Layouts) -> OutputFit:
    columns = input_columns(pairs, layouts, stage.inputs, len(target.events))
    design = target.background.beside(columns.design)
    return OutputFit(stage, target, pairs, layouts, columns, design, solve(design))


def fit_output(stage: Stage, plan: Plan, target: Target) -> OutputFit:
    """Fit the plan's layouts, and again with finer bins for the inputs that turn out strong."""
    pairs = stage.inputs.pairs(target.events, plan.reach, len(target.events) * plan.entries_per_event)
    fit = fit_with(stage, target, pairs, plan.layouts_for(target))
    return with_finer_bins(fit, fit.solution.weights)


def with_finer_bins(fit: OutputFit, counts: Floats) -> OutputFit:
    """The fit with finer bins wherever `counts`, by column, can pay for them; else the same fit."""
    owner = fit.design.owner
    strong = [c for c in np.unique(owner[(counts >= SPLIT_AT) & (owner >= 0)]) if fit.layouts[c].width > 1]
    if not strong:
        return fit
    layouts = fit.layouts.replacing({c: refined(fit.layouts[c], fit.stage.grid, counts[owner == c]) for c in strong})
    return fit_with(fit.stage, fit.target, fit.pairs, layouts)
