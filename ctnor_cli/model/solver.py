"""Fitting the weights of a design, and bounding what some of its columns add to the likelihood."""

import math
from dataclasses import dataclass

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Mask, ratio
from ctnor_cli.model.descent import Scratch, maximise, scratch_for
from ctnor_cli.model.design import Design, Matrix, entries_of, part_of
from ctnor_cli.runtime.jit import compiled, step

TOLERANCE = 1e-5  # of log-likelihood, and as much again for every thousand events


@dataclass(frozen=True)
class Solution:
    weights: Floats
    intensity: Floats  # at each event, per second
    converged: Mask  # for each output


@step
def tolerance_for(events: int) -> float:
    return TOLERANCE * (1 + events / 1000)


def solve(design: Design, start: Solution | None = None, allowed: Mask | None = None, slack: float = 1) -> Solution:
    """Fit the `allowed` columns of each output; the others are held at zero. `slack` multiplies the tolerance."""
    events, leaks = design.events, design.first_column[:-1]
    if start is None:
        weights, intensity = np.zeros(design.first_column[-1]), np.repeat(events * design.leak.astype(float), events)
        weights[leaks], converged = events, np.zeros(len(events), bool)
    else:
        weights, intensity, converged = start.weights.copy(), start.intensity.copy(), start.converged.copy()
    allowed = np.ones(len(weights), bool) if allowed is None else allowed
    converged &= ~np.logical_or.reduceat(~allowed & (weights > 0), leaks)
    problems, most = (design.first_row, design.first_column, design.matrix, allowed), events.max()
    maximise_each(problems, (weights, intensity, converged), np.ones(most), scratch_for(most), float(slack))
    return Solution(weights, intensity, converged)


@compiled
def maximise_each(
    problems: tuple[Integers, Integers, Matrix, Mask],
    solution: tuple[Floats, Floats, Mask],
    ones: Floats,
    scratch: Scratch,
    slack: float,
) -> None:
    """Improve the solution of each output that has not converged."""
    (first_row, first_column, matrix, allowed), (weights, intensity, converged) = problems, solution
    for output in range(len(converged)):
        if not converged[output]:
            first, stop = first_column[output], first_column[output + 1]
            its = intensity[first_row[output] : first_row[output + 1]]
            tolerance = slack * tolerance_for(len(its))
            converged[output] = maximise(
                part_of(matrix, first, stop), ones, allowed[first:stop], weights[first:stop], its, scratch, tolerance
            )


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
    leaks, events = design.first_column[:-1], design.events
    output, running = design.column_output[first], np.append(0, solution.weights.cumsum())
    caused, sums = np.maximum(running[stop] - running[first], 0), np.zeros((5, len(first)))
    leak_share = design.leak.repeat(events) / solution.intensity
    rows = solution.intensity, leak_share, np.zeros(len(leak_share))
    _sum_blocks(design.matrix, solution.weights, rows, (first, stop, design.first_row[output], caused), sums)
    to_leak, removed, squares = sums[:3]
    # At the other events the leak's growth gains at least what it would if they were all alike (Jensen's inequality).
    slope, curvature = (
        np.maximum(np.add.reduceat(leak_share**power, design.first_row[:-1])[output] - own, 0)
        for power, own in ((1, sums[3]), (2, sums[4]))
    )
    to_leak += ratio(slope**2, curvature) * np.log1p(caused * ratio(curvature, slope))
    rest = 1 - caused / np.add.reduceat(solution.weights, leaks)[output]
    rescaled = removed - events[output] * np.log(np.maximum(rest, 1e-300))
    return Bounds(np.maximum(-2 * to_leak, 0), np.maximum(-2 * rescaled, 0), squares)


@compiled
def _sum_blocks(
    matrix: Matrix,
    weights: Floats,
    rows: tuple[Floats, Floats, Floats],
    blocks: tuple[Integers, Integers, Integers, Floats],
    sums: Floats,
) -> None:
    """Sums over the events that each block has any part in, as `bounds` unpacks them."""
    (starts, row, value), (intensity, leak_share, own), (first, stop, first_row, caused) = matrix, rows, blocks
    for block in range(len(first)):
        for column in range(first[block], stop[block]):
            if weights[column] > 0:
                for entry in entries_of(starts, column):
                    own[row[entry]] += weights[column] * value[entry]
        for column in range(first[block], stop[block]):
            if weights[column] == 0:
                continue
            for entry in entries_of(starts, column):
                if own[row[entry]] > 0:
                    event = first_row[block] + row[entry]
                    left, own[row[entry]] = max(1 - own[row[entry]] / intensity[event], 0.0), 0.0
                    sums[0, block] += math.log(left + caused[block] * leak_share[event] + 1e-300)
                    sums[1, block] += math.log(left) if left > 1e-9 else -1e200
                    sums[2, block] += (1 - left) ** 2
                    sums[3, block] += leak_share[event]
                    sums[4, block] += leak_share[event] ** 2
