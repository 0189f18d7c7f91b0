"""Fitting the weights of a design, and bounding what some of its columns add to the likelihood."""

import math
from dataclasses import dataclass

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Mask, labels_of
from ctnor_cli.model.descent import maximise, scratch_for
from ctnor_cli.model.design import Design, Matrix
from ctnor_cli.runtime.jit import compiled

TOLERANCE = 1e-5  # of log-likelihood, and as much again for every thousand events


@dataclass(frozen=True)
class Solution:
    weights: Floats
    intensity: Floats  # at each event, per second
    converged: Mask  # for each output


def tolerance_for(events: int) -> float:
    return TOLERANCE * (1 + events / 1000)


def solve(design: Design, start: Solution | None = None, allowed: Mask | None = None, slack: float = 1) -> Solution:
    """Fit the `allowed` columns of each output; the others are held at zero. `slack` multiplies the tolerance."""
    (starts, _, value), events, leaks = design.matrix, np.diff(design.first_row), design.first_column[:-1]
    if start is None:
        weights, intensity = np.zeros(len(starts) - 1), np.repeat(events * value[starts[leaks]].astype(float), events)
        weights[leaks], converged = events, np.zeros(len(events), bool)
    else:
        weights, intensity, converged = start.weights.copy(), start.intensity.copy(), start.converged.copy()
    allowed = np.ones(len(weights), bool) if allowed is None else allowed
    pending = ~converged | np.logical_or.reduceat(~allowed & (weights > 0), leaks)
    ones, scratch = np.ones(events.max()), scratch_for(events.max())
    for output in np.flatnonzero(pending).tolist():
        columns, tolerance = design.columns(output), slack * tolerance_for(events[output])
        its = allowed[columns], weights[columns], intensity[design.rows(output)]
        converged[output] = maximise(design.of(output), ones, *its, scratch, tolerance)
    return Solution(weights, intensity, converged)


@dataclass(frozen=True)
class Bounds:
    """For each block of columns. Any restricted weights give a statistic that the exact one cannot exceed."""

    to_leak: Floats  # the statistic when the leak takes the block's events
    rescaled: Floats  # when all other weights grow in proportion, as in the paper
    squares: Floats  # the sum over the events of the square of the block's responsibility

    @property
    def statistic(self) -> Floats:
        return np.minimum(self.to_leak, self.rescaled)


def bounds(design: Design, solution: Solution, first: Integers, stop: Integers) -> Bounds:
    """For the blocks of columns `first:stop`, each within one output."""
    found, output = np.zeros((3, len(first))), labels_of(design.first_column)[first]
    totals = np.add.reduceat(solution.weights, design.first_column[:-1])
    leak = design.matrix[2][design.matrix[0][design.first_column[:-1]]]
    blocks = first, stop, design.first_row[output], design.first_row[output + 1], totals[output], leak[output]
    _bound(design.matrix, solution.weights, solution.intensity, blocks, np.zeros(len(solution.intensity)), found)
    return Bounds(*np.maximum(found, 0))


@compiled
def _bound(matrix: Matrix, weights: Floats, intensity: Floats, blocks: tuple, own: Floats, out: Floats) -> None:
    (starts, row, value), (first, stop, first_row, stop_row, total, leak) = matrix, blocks
    for block in range(len(first)):
        caused = 0.0
        for column in range(first[block], stop[block]):
            caused += weights[column]
            for entry in range(starts[column], starts[column + 1] if weights[column] > 0 else 0):
                own[row[entry]] += weights[column] * value[entry]
        for column in range(first[block], stop[block]):
            for entry in range(starts[column], starts[column + 1] if weights[column] > 0 else 0):
                if own[row[entry]] > 0:
                    whole = intensity[first_row[block] + row[entry]]
                    left, own[row[entry]] = max(1 - own[row[entry]] / whole, 0.0), 0.0
                    out[0, block] -= 2 * math.log(left + caused * leak[block] / whole)
                    out[1, block] -= 2 * math.log(left) if left > 1e-9 else -1e300
                    out[2, block] += (1 - left) ** 2
        out[1, block] += 2 * (stop_row[block] - first_row[block]) * math.log(max(1 - caused / total[block], 1e-300))
