"""Coordinate ascent on a design's log-likelihood, compiled. No step lowers it, and weights reach exactly zero."""

import math

from ctnor_cli.jit import compiled, step
from ctnor_cli.model.arrays import Compact, Floats, Indices, Integers, Mask

Matrix = tuple[Integers, Indices, Compact]
TOLERANCE = 1e-7  # gain in log-likelihood over a sweep, below which the fit has converged
SWEEPS = 25


@compiled
def log_likelihood(matrix: Matrix, weights: Floats, intensity: Floats) -> float:
    """The log-likelihood of `weights`. Leaves the intensity at each event in `intensity`."""
    starts, row, value = matrix
    total = 0.0
    for event in range(len(intensity)):
        intensity[event] = 0.0
    for column in range(len(weights)):
        if weights[column] > 0:
            total -= weights[column]
            for entry in range(starts[column], starts[column + 1]):
                intensity[row[entry]] += value[entry] * weights[column]
    for event in range(len(intensity)):
        total += math.log(intensity[event])
    return total


@step
def _improve(matrix: Matrix, column: int, weights: Floats, intensity: Floats) -> float:
    """Move one weight towards its best value without passing it, and return about what that gained."""
    starts, row, value = matrix
    total, curvature, largest = 0.0, 0.0, 0.0
    for entry in range(starts[column], starts[column + 1]):
        ratio = value[entry] / intensity[row[entry]]
        total += ratio
        curvature += ratio * ratio
        largest = max(largest, ratio)
    slope = total - 1
    if slope > 0:
        # Newton's step on 1 / total, which is concave in the weight.
        change = total * slope / curvature
    elif curvature > 0:
        # The slope falls no faster than it would if every ratio were the largest.
        change = max(slope / (curvature - largest * slope), -weights[column])
    else:
        change = -weights[column]
    if abs(change * slope) < 1e-3 * TOLERANCE and change != -weights[column]:
        return 0.0
    if change != 0:
        weights[column] += change
        for entry in range(starts[column], starts[column + 1]):
            before = intensity[row[entry]]
            intensity[row[entry]] = max(before + value[entry] * change, before * 1e-9)
    return change * slope


@compiled
def ascend(matrix: Matrix, allowed: Mask, weights: Floats, intensity: Floats) -> tuple[float, bool]:
    """Improve the `allowed` weights in place. Returns the log-likelihood and whether it converged."""
    log_likelihood(matrix, weights, intensity)
    everything, converged = True, False
    for _ in range(SWEEPS):
        gain = 0.0
        for column in range(len(weights) - 1, -1, -1):
            if allowed[column] and (everything or weights[column] > 0):
                gain += _improve(matrix, column, weights, intensity)
        converged = everything and gain < TOLERANCE
        if converged:
            break
        everything = gain < TOLERANCE
    return log_likelihood(matrix, weights, intensity), converged
