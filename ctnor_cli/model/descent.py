"""The maximum of one output's log-likelihood over non-negative weights, compiled.

EM crawls when a weight heads for zero. Coordinate ascent reaches zero exactly, and Newton steps finish the work
where columns overlap. No step lowers the likelihood.
"""

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Mask
from ctnor_cli.model.design import Matrix, entries_of
from ctnor_cli.runtime.jit import step

NEWTON_COLUMNS = 96  # Beyond these, a dense Hessian costs more than it saves.
SWEEPS = 300
CRAWL = 0.02  # of the last round's gain: a sweep that gains more than this is followed by a Newton step

Scratch = tuple[Integers, Floats, Floats]


@step
def _move(matrix: Matrix, column: int, change: float, intensity: Floats) -> None:
    starts, row, value = matrix
    for entry in entries_of(starts, column):
        before = intensity[row[entry]]
        intensity[row[entry]] = max(before + value[entry] * change, before * 1e-12)


@step
def _improve(matrix: Matrix, count: Floats, column: int, weights: Floats, intensity: Floats) -> float:
    """Move one weight towards its best value without passing it, and return about what that gained."""
    starts, row, value = matrix
    total, curvature, largest = 0.0, 0.0, 0.0
    for entry in entries_of(starts, column):
        share = value[entry] / intensity[row[entry]]
        total += share * count[row[entry]]
        curvature += share * share * count[row[entry]]
        largest = max(largest, share)
    slope = total - 1
    if slope > 0:  # Newton's step on 1 / total, which is concave in the weight.
        change = total * slope / curvature
    else:  # The slope falls no faster than it would if every share were the largest.
        change = max(slope / (curvature - largest * slope + 1e-300), -weights[column])
    if change != 0:
        weights[column] += change
        _move(matrix, column, change, intensity)
    return change * slope


@step
def _fullest(starts: Integers, weights: Floats, chosen: Integers) -> int:
    """List as many of the columns with any weight as fit, leaving out those with the fewest entries."""
    least = 0
    while True:
        size = 0
        for column in range(len(weights)):
            if weights[column] > 0 and starts[column + 1] - starts[column] > least:
                chosen[min(size, len(chosen) - 1)] = column
                size += 1
        if size <= len(chosen):
            return size
        least += 1 + least // 2


@step
def _newton(
    matrix: Matrix, count: Floats, chosen: Integers, weights: Floats, intensity: Floats, work: Floats, dense: Floats
) -> float:
    """Step towards the maximum of a quadratic model in the `chosen` weights. `dense` is zero before and after."""
    (starts, row, value), size = matrix, len(chosen)
    gradient, change = work[-1], work[-2]
    for a in range(size):
        gradient[a], change[a] = -1.0, 0.0
        for entry in entries_of(starts, chosen[a]):
            share = count[row[entry]] * value[entry] / intensity[row[entry]]
            gradient[a] += share
            dense[row[entry]] = share / intensity[row[entry]]
        for b in range(size):  # Each product is taken over the shorter of its two columns.
            longer = starts[chosen[a] + 1] - starts[chosen[a]] - starts[chosen[b] + 1] + starts[chosen[b]]
            if longer > 0 or (longer == 0 and b <= a):
                total = 0.0
                for entry in entries_of(starts, chosen[b]):
                    total += value[entry] * dense[row[entry]]
                work[a, b] = work[b, a] = total
        for entry in entries_of(starts, chosen[a]):
            dense[row[entry]] = 0.0
    predicted = 0.0
    for _ in range(SWEEPS):
        gain = 0.0
        for a in range(size):
            move = max(gradient[a] / work[a, a], -weights[chosen[a]] - change[a])
            change[a] += move
            gain += move * gradient[a]
            for b in range(size):
                gradient[b] -= move * work[a, b]
        predicted += gain
        if gain <= 1e-4 * predicted:
            break

    slope, curvature, fall = 0.0, 0.0, 0.0
    for a in range(size):
        slope -= change[a]
        for entry in entries_of(starts, chosen[a]):
            dense[row[entry]] += value[entry] * change[a]
    for event in range(len(intensity)):
        share = dense[event] / intensity[event]
        slope, curvature, fall = slope + count[event] * share, curvature + count[event] * share**2, max(fall, -share)
    length = min(slope / (curvature + fall * slope), 1.0) if slope > 0 else 0.0
    for event in range(len(intensity)):
        intensity[event], dense[event] = max(intensity[event] + length * dense[event], intensity[event] * 1e-12), 0.0
    for a in range(size):
        weights[chosen[a]] = max(weights[chosen[a]] + length * change[a], 0.0)
    return length * slope


@step
def maximise(
    matrix: Matrix,
    count: Floats,
    allowed: Mask,
    weights: Floats,
    intensity: Floats,
    scratch: Scratch,
    tolerance: float,
) -> bool:
    """Improve `weights`, and the `intensity` that they give, until a round gains under `tolerance`. Returns whether.

    Each row stands for `count` events. The leak first takes over the events of the columns that are not `allowed`.
    """
    chosen, work, dense = scratch
    freed, leak = 0.0, len(weights) * 0
    for column in range(len(weights)):
        freed += 0 if allowed[column] else weights[column]
    weights[leak] += freed
    _move(matrix, leak, freed, intensity)
    for column in range(len(weights)):
        if not allowed[column] and weights[column] > 0:
            _move(matrix, column, -weights[column], intensity)
            weights[column] = 0
    previous = np.inf
    for _ in range(SWEEPS):
        gain = 0.0
        for column in range(len(weights) - 1, -1, -1):
            if allowed[column]:
                gain += _improve(matrix, count, column, weights, intensity)
        if gain > CRAWL * previous or (gain < tolerance and previous == np.inf):
            active = chosen[: _fullest(matrix[0], weights, chosen)]
            gain += _newton(matrix, count, active, weights, intensity, work, dense)
        if gain < tolerance:
            return True
        previous = gain
    return False


def scratch_for(rows: int) -> Scratch:
    return np.empty(NEWTON_COLUMNS, np.int64), np.empty((NEWTON_COLUMNS + 2, NEWTON_COLUMNS)), np.zeros(rows)
