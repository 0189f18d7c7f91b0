"""The maximum of a design's likelihood over non-negative weights.

EM crawls when a weight heads for zero, so final fits and refits come from here. Coordinate ascent is enough
when columns explain different events. Where they overlap, Newton steps finish the work.
"""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Mask
from ctnor_cli.model.descent import Matrix, ascend, log_likelihood
from ctnor_cli.model.design import Design
from ctnor_cli.runtime.jit import compiled

ROUNDS = 100
NEWTON_COLUMNS = 1500  # above this, a dense Hessian costs more than it saves
NEWTON_WORK = 1e8  # multiplications in a Hessian that is always worth having
BLOCK = 100_000  # numbers in one dense block of rows


@dataclass(frozen=True)
class Solution:
    weights: Floats
    intensity: Floats  # at each event, per second
    log_likelihood: float
    converged: bool


def solve(design: Design, start: Floats | None = None, allowed: Mask | None = None) -> Solution:
    """Fit the `allowed` columns, from `start` if there is one. The others stay at zero."""
    if start is None:
        start = np.zeros(len(design.owner))
        start[0] = design.events
    if allowed is None:
        allowed, weights = np.ones(len(start), bool), start.copy()
    else:
        weights = start * allowed
        # The leak takes over the events of the columns that went, so that none is left without intensity.
        weights[0] += start.sum() - weights.sum()
    intensity = np.empty(design.events)
    for _ in range(ROUNDS):
        value, converged = ascend(design.matrix, allowed, np.empty_like(allowed), weights, intensity)
        if converged:
            break
        weights = _newton_step(design, weights, intensity, value)
    else:
        value = log_likelihood(design.matrix, weights, intensity)
    return Solution(weights, intensity, value, converged)


def information(design: Design, columns: Integers, intensity: Floats) -> tuple[Floats, Floats]:
    """The gradient of the log-likelihood in `columns`, and the observed information among them."""
    gradient, matrix = np.full(len(columns), -1.0), np.zeros((len(columns), len(columns)))
    cursor, step = design.starts[columns], max(BLOCK // max(len(columns), 1), 256)
    for first in range(0, design.events, step):
        block = np.zeros((len(columns), min(step, design.events - first)))
        _fill_block(design.matrix, columns, cursor, intensity, first, block)
        gradient += block.sum(axis=1)
        matrix += block @ block.T
    return gradient, matrix


def covariance(matrix: Floats) -> Floats:
    """The inverse of an information matrix, kept finite where columns are all but alike."""
    scale = np.outer(*[np.sqrt(np.maximum(matrix.diagonal(), 1e-150))] * 2)
    return np.linalg.inv(matrix / scale + 1e-6 * np.eye(len(matrix))) / scale


def _newton_step(design: Design, weights: Floats, intensity: Floats, value: float) -> Floats:
    """Weights with a higher likelihood than `value`, by a quadratic model of the positive ones; else the same."""
    active = np.flatnonzero(weights)
    # With very many columns, take the fullest: they are the ones that overlap.
    most = int(max(np.sqrt(NEWTON_WORK / design.events), 20 * np.sqrt(len(design.row) / design.events)))
    active = np.sort(active[np.argsort(-np.diff(design.starts)[active], kind="stable")[: min(most, NEWTON_COLUMNS)]])
    gradient, matrix = information(design, active, intensity)
    matrix[np.diag_indices(len(active))] *= 1 + 1e-9
    matrix[np.diag_indices(len(active))] += 1e-30
    target = _bounded_maximum(matrix, gradient + matrix @ weights[active], weights[active])
    trial, scratch = weights.copy(), np.empty(design.events)
    for length in 0.5 ** np.arange(12):
        trial[active] = (1 - length) * weights[active] + length * target
        if log_likelihood(design.matrix, trial, scratch) > value:
            return trial
    return weights


def _bounded_maximum(matrix: Floats, linear: Floats, start: Floats) -> Floats:
    """Raise `linear @ x - x @ matrix @ x / 2` from `start`, fixing at zero each weight that would turn negative."""
    point, free = start.copy(), np.ones(len(start), bool)
    for _ in range(40):
        goal = np.zeros(len(point))
        goal[free] = np.linalg.solve(matrix[np.ix_(free, free)], linear[free])
        blocked = np.flatnonzero(goal < 0)
        if not len(blocked):
            return goal
        lengths = point[blocked] / (point[blocked] - goal[blocked])
        point = np.maximum(point + lengths.min() * (goal - point), 0)
        first = blocked[lengths.argmin()]
        point[first], free[first] = 0, False
    return point


@compiled
def _fill_block(
    matrix: Matrix, columns: Integers, cursor: Integers, intensity: Floats, first: int, block: Floats
) -> None:
    starts, row, value = matrix
    for place in range(len(columns)):
        entry = cursor[place]
        while entry < starts[columns[place] + 1] and row[entry] < first + block.shape[1]:
            block[place, row[entry] - first] = value[entry] / intensity[row[entry]]
            entry += 1
        cursor[place] = entry
