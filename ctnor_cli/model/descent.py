"""Coordinate ascent on a design's log-likelihood, compiled. No step lowers it, and weights reach exactly zero."""

import math

from ctnor_cli.model.arrays import Compact, Floats, Indices, Integers, Mask
from ctnor_cli.runtime.jit import compiled, step

Matrix = tuple[Integers, Indices, Compact]
TOLERANCE, TOLERANCE_PER_EVENT = 1e-7, 1e-9  # a fit has converged when no weight can gain this much log-likelihood
SWEEPS = 1000
CRAWL = 0.4  # of the last sweep's gain: ascent that slows no faster gives way to a Newton step
NEWTON_COST = 100_000  # entries that could be swept in the time that the smallest Newton step takes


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
def ascend(matrix: Matrix, allowed: Mask, moving: Mask, weights: Floats, intensity: Floats) -> tuple[float, bool]:
    """Improve the `allowed` weights in place. Returns the log-likelihood and whether it converged.

    Between sweeps of all columns come sweeps of those that are still `moving`.
    """
    log_likelihood(matrix, weights, intensity)
    everything, converged, previous, swept = True, False, math.inf, 0
    tolerance = TOLERANCE + TOLERANCE_PER_EVENT * len(intensity)
    for _ in range(SWEEPS):
        largest = 0.0
        for column in range(len(weights) - 1, -1, -1):
            if allowed[column] and (everything or moving[column]):
                gain = _improve(matrix, column, weights, intensity)
                moving[column], largest = gain > 0.01 * tolerance, max(largest, gain)
                swept += matrix[0][column + 1] - matrix[0][column]
        converged = everything and largest < tolerance
        crawling = largest > max(CRAWL * previous, tolerance)
        if converged or (crawling and swept > NEWTON_COST + 3 * len(matrix[1])):
            break
        everything, previous = largest < tolerance, largest
    return log_likelihood(matrix, weights, intensity), converged
