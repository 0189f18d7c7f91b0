"""Refits whose cost follows the events of the input that is removed, and not those of the whole output.

An input among thousands explains a few events, and only the columns that share those events respond to its removal.
Their terms at those events are kept exactly. What a column explains elsewhere is summed up in one term,
`a * log(1 + change / b)`, which has the true slope and curvature, and is exact when those other events are alike.
"""

import math

import numpy as np

from ctnor_cli.model.arrays import Compact, Floats, Indices, Integers
from ctnor_cli.model.descent import Matrix
from ctnor_cli.model.design import Design
from ctnor_cli.model.solver import Solution
from ctnor_cli.runtime.jit import compiled, step

SWEEPS = 60
TOLERANCE = 1e-5  # gain over a sweep, as a share of the statistic

ByRow = tuple[Integers, Indices, Compact]  # starts, column, value


def local_statistics(design: Design, solution: Solution, columns: Integers) -> Floats:
    """The likelihood-ratio statistic for holding each of `columns` at zero."""
    by_row = np.append(0, np.bincount(design.row, minlength=design.events).cumsum()), *_empty_entries(len(design.row))
    sums = np.zeros((2, len(design.owner)))
    _transpose(design.matrix, solution.intensity, by_row, by_row[0][:-1].copy(), sums)
    sizes = np.append(0, np.diff(by_row[0])[design.row].cumsum()) if len(columns) else np.zeros(1, np.int64)
    most = int((sizes[design.starts[columns + 1]] - sizes[design.starts[columns]]).max(initial=0))
    part = np.zeros(len(design.owner) + 2, np.int64), *_empty_entries(most)
    places, scratch = np.full((2, len(design.owner)), -1), np.empty((4, max(len(design.owner), design.events)))
    statistics = np.empty(len(columns))
    _refit_each(
        design.matrix, by_row, (solution.weights, solution.intensity), sums, columns, part, places, scratch, statistics
    )
    return statistics


def _empty_entries(size: int) -> tuple[Indices, Compact]:
    return np.empty(size, np.int32), np.empty(size, np.float32)


@compiled
def _transpose(matrix: Matrix, intensity: Floats, by_row: ByRow, filled: Integers, sums: Floats) -> None:
    """Fill `by_row`, and sum each column's ratios to the intensity, and their squares."""
    starts, row, value = matrix
    for column in range(len(starts) - 1):
        for entry in range(starts[column], starts[column + 1]):
            by_row[1][filled[row[entry]]], by_row[2][filled[row[entry]]] = column, value[entry]
            filled[row[entry]] += 1
            ratio = value[entry] / intensity[row[entry]]
            sums[0, column] += ratio
            sums[1, column] += ratio * ratio


@step
def _cut_out(matrix: Matrix, by_row: ByRow, removed: int, part: Matrix, places: Integers) -> int:
    """Put the rows of column `removed` in `part`, the leak first. `places[1]` lists its columns; returns how many."""
    starts, row, _ = matrix
    count = 0
    for filling in range(2):
        for event in range(starts[removed + 1] - starts[removed]):
            for entry in range(by_row[0][row[starts[removed] + event]], by_row[0][row[starts[removed] + event] + 1]):
                column = by_row[1][entry]
                if column == removed:
                    continue
                if filling:
                    slot = part[0][places[0, column] + 1]
                    part[1][slot], part[2][slot] = event, by_row[2][entry]
                    part[0][places[0, column] + 1] += 1
                    continue
                if places[0, column] < 0:
                    places[0, column], places[1, count], part[0][count + 2] = count, column, 0
                    count += 1
                part[0][places[0, column] + 2] += 1
        if not filling:
            part[0][1] = 0
            for place in range(count):
                part[0][place + 2] += part[0][place + 1]
    for place in range(count):
        places[0, places[1, place]] = -1
    return count


@compiled
def _refit_each(
    matrix: Matrix,
    by_row: ByRow,
    fitted: tuple[Floats, Floats],
    sums: Floats,
    columns: Integers,
    part: Matrix,
    places: Integers,
    scratch: Floats,
    statistics: Floats,
) -> None:
    (weights, intensity), (starts, row, value) = fitted, part
    current, change, a, b = scratch[0], scratch[1], scratch[2], scratch[3]
    for number in range(len(columns)):
        removed = columns[number]
        events = matrix[1][matrix[0][removed] : matrix[0][removed + 1]]
        count = _cut_out(matrix, by_row, removed, part, places)
        for event in range(len(events)):
            current[event] = matrix[2][0] * weights[removed]  # The leak takes over at first.
        for place in range(count):
            column = places[1, place]
            slope, curvature = sums[0, column], sums[1, column]
            for entry in range(starts[place], starts[place + 1]):
                current[row[entry]] += value[entry] * weights[column]
                ratio = value[entry] / intensity[events[row[entry]]]
                slope, curvature = slope - ratio, curvature - ratio * ratio
            elsewhere = slope > 1e-9 * sums[0, column] and curvature > 1e-12 * sums[1, column]
            a[place], b[place] = (slope * slope / curvature, slope / curvature) if elsewhere else (0.0, math.inf)
            change[place] = weights[removed] if place == 0 else 0.0
        loss = math.inf
        for _ in range(SWEEPS):
            previous, loss = loss, -weights[removed]
            for place in range(count - 1, -1, -1):
                # The step is that of `descent`, with the summary as one more event.
                largest = 1 / (b[place] + change[place])
                total, curvature = a[place] * largest, a[place] * largest * largest
                for entry in range(starts[place], starts[place + 1]):
                    ratio = value[entry] / current[row[entry]]
                    total, curvature, largest = total + ratio, curvature + ratio * ratio, max(largest, ratio)
                move = (
                    (total - 1) * total / curvature if total > 1 else (total - 1) / (curvature - largest * (total - 1))
                )
                move = max(move, -weights[places[1, place]] - change[place])
                if move != 0:
                    change[place] += move
                    for entry in range(starts[place], starts[place + 1]):
                        current[row[entry]] = max(current[row[entry]] + value[entry] * move, current[row[entry]] * 1e-9)
                if change[place] != 0:
                    loss += change[place] - a[place] * math.log1p(max(change[place] / b[place], -1 + 1e-12))
            for event in range(len(events)):
                loss -= math.log(current[event] / intensity[events[event]])
            if previous - loss < TOLERANCE * (abs(loss) + 1):
                break
        statistics[number] = max(2 * loss, 0.0)
