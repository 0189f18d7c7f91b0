"""The paper's EM algorithm: weights for pairs of channels, and delay shapes that groups of pairs share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, sum_by
from ctnor_cli.model.delays import Family, Shape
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
    channel: Integers  # of each pair
    group: Integers  # of each channel
    exposure: Floats  # [channel, answered or open, bin]
    background_row: Integers
    background_column: Integers
    background_value: Floats


@dataclass(frozen=True)
class Fit:
    weights: Floats  # `w`, of each pair
    background: Floats
    shapes: list[Shape]  # `f`, of each group
    responsibility: Floats  # `z`, of each entry
    history: list[float]  # the log-likelihood before each M-step
    converged: bool


def fit(
    problem: Problem, families: Sequence[Family], shapes: Sequence[Shape], tolerance: float, iterations: int = 500
) -> Fit:
    """Run EM from `shapes` until an iteration gains less than `tolerance` in log-likelihood."""
    p, shapes = problem, list(shapes)
    groups, cells = len(families), p.grid.cells
    slot = p.group[p.channel[p.pair]] * cells + p.cell
    members = [np.flatnonzero(p.group == group) for group in range(groups)]
    exposures = [p.exposure[channels].reshape(len(channels), 2 * p.grid.bins) for channels in members]
    density = np.array([shape.density for shape in shapes]).reshape(groups, cells)
    mass = np.empty(len(p.group))

    def per_input(caused: Floats) -> Floats:
        for group, channels in enumerate(members):
            mass[channels] = exposures[group] @ by_state(density[group]).ravel()
        return np.divide(caused, mass[p.channel], out=np.zeros(len(caused)), where=mass[p.channel] > 1e-200)

    weights = per_input(np.ones(len(p.channel)))
    background = np.ones(p.background_column.max(initial=-1) + 1)
    history: list[float] = []
    while True:
        # E-step: share each event among its possible causes, in proportion to their intensities.
        share = weights[p.pair] * density.ravel()[slot] * p.value
        background_share = background[p.background_column] * p.background_value
        intensity = sum_by(p.row, share, p.events) + sum_by(p.background_row, background_share, p.events)
        responsibility = share / intensity[p.row]
        history.append(float(np.log(intensity).sum() - weights @ mass[p.channel] - background.sum()))
        # The starting shapes need not be of their families, so the first step may lose.
        converged = len(history) > 2 and history[-1] - history[-2] < tolerance
        if converged or len(history) > iterations:
            return Fit(weights, background, shapes, responsibility, history, converged)

        # M-step: each shape for the events that it was given, then each weight as events per unit of exposure.
        counts = sum_by(slot, responsibility, groups * cells).reshape(groups, cells)
        by_channel = sum_by(p.channel, weights, len(p.group))
        for group, family in enumerate(families):
            exposure = by_cell((by_channel[members[group]] @ exposures[group]).reshape(2, -1))
            shapes[group] = family.maximise(p.grid, counts[group], exposure, shapes[group])
            density[group] = shapes[group].density
        weights = per_input(sum_by(p.pair, responsibility, len(p.channel)))
        background = sum_by(p.background_column, background_share / intensity[p.background_row], len(background))
