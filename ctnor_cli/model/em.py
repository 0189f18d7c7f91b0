"""The paper's EM algorithm: weights for pairs of channels, and delay shapes that groups of pairs share."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, ratio, sum_by
from ctnor_cli.model.delays import Parametric, Shape
from ctnor_cli.model.exposure import by_cell, by_state
from ctnor_cli.model.grid import Grid


@dataclass(frozen=True)
class Problem:
    """The events of one or more outputs, and all that may have caused them.

    Entry `i` says that `value[i]` events of the input of pair `pair[i]` lie in `cell[i]` before event `row[i]`.
    The background entries are the leak and autocorrelation: columns with a fixed shape and an exposure of 1.
    """

    grid: Grid
    events: int
    row: Integers
    pair: Integers
    cell: Integers
    value: Floats
    member: Integers  # of each pair: its input channel, as a member of its group
    group: Integers  # of each member, ascending and without gaps
    exposure: Floats  # [member, answered or open, bin]
    background_row: Integers
    background_column: Integers
    background_value: Floats


@dataclass(frozen=True)
class Fit:
    weights: Floats  # `w`, of each pair
    background: Floats
    density: Floats  # `f`, by group and cell
    shapes: dict[int, Shape]  # of the groups that have a family
    responsibility: Floats  # `z`, of each entry
    history: list[float]  # the log-likelihood before each M-step
    converged: bool


def fit(
    problem: Problem, families: Mapping[int, Parametric], density: Floats, tolerance: float, iterations: int = 500
) -> Fit:
    """Run EM from `density` until an iteration gains less than `tolerance`. A group with no family has a histogram."""
    p, shapes = problem, {group: Shape(density[group]) for group in families}
    slot = p.group[p.member[p.pair]] * p.grid.cells + p.cell
    first_members = np.searchsorted(p.group, np.arange(len(density)))

    def mass_of(density: Floats) -> Floats:
        return np.einsum("msb,msb->m", p.exposure, by_state(density)[p.group])[p.member]

    mass = mass_of(density)
    weights, background = ratio(np.ones(1), mass), np.ones(p.background_column.max(initial=-1) + 1)
    history: list[float] = []
    while True:
        # E-step: share each event among its possible causes, in proportion to their intensities.
        share = weights[p.pair] * density.ravel()[slot] * p.value
        background_share = background[p.background_column] * p.background_value
        intensity = sum_by(p.row, share, p.events) + sum_by(p.background_row, background_share, p.events)
        responsibility = share / intensity[p.row]
        history.append(float(np.log(intensity).sum() - weights @ mass - background.sum()))
        # The starting shapes need not be of their families, so the first step may lose.
        converged = len(history) > 2 and history[-1] - history[-2] < tolerance
        if converged or len(history) > iterations:
            return Fit(weights, background, density, shapes, responsibility, history, converged)

        # M-step: each shape for the events that it was given, then each weight as events per unit of exposure.
        counts = sum_by(slot, responsibility, density.size).reshape(density.shape)
        weighted = sum_by(p.member, weights, len(p.group))[:, None, None] * p.exposure
        exposure = by_cell(np.add.reduceat(weighted, first_members))
        density = ratio(counts, exposure)
        for group, family in families.items():
            shapes[group] = family.maximise(p.grid, counts[group], exposure[group], shapes[group])
            density[group] = shapes[group].density
        mass = mass_of(density)
        weights = ratio(sum_by(p.pair, responsibility, len(p.member)), mass)
        background = sum_by(p.background_column, background_share / intensity[p.background_row], len(background))
