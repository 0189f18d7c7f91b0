"""Refitting an output without some of its columns: the exact likelihood-ratio statistic.

An input among hundreds explains a few events, and only the columns that share those events respond to its removal.
A local refit keeps their terms at those events exactly. What a column explains elsewhere becomes one more row,
`a * log(1 + change / b)`, which has the true slope and curvature, and is exact when those other events are alike.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, labels_of, sum_by
from ctnor_cli.model.descent import maximise, scratch_for
from ctnor_cli.model.design import Design, Matrix, by_column
from ctnor_cli.model.solver import Solution, tolerance_for
from ctnor_cli.runtime.jit import compiled, step

PRECISION = 2e-4  # of the statistic
LOCAL_FROM = 5000  # entries: in an output with more, an input at under a fifth of its events gets a local refit
NEGLIGIBLE = 1e-5  # of the statistic: a local refit leaves out an entry that could change it by less


@dataclass(frozen=True)
class Refit:
    statistic: float  # -2 log Lambda
    converged: bool
    columns: Integers
    gained: Floats  # the events that each of those took over


class Refitter:
    """Refits of one output. Columns are numbered within it."""

    def __init__(self, design: Design, solution: Solution, output: int) -> None:
        self.matrix = design.of(output)
        self.weights, self.intensity = solution.weights[design.columns(output)], solution.intensity[design.rows(output)]
        self._room = 0  # the most entries that a local problem has needed
        self._scratch = scratch_for(len(self.intensity) + len(self.weights))
        self._ones, self._columns = np.ones(len(self.intensity)), np.arange(len(self.weights))

    def without(self, first: int, stop: int, bound: float) -> Refit:
        """Hold the columns `first:stop` at zero. A statistic with a large `bound` needs fewer decimals."""
        starts = self.matrix[0]
        touched = int(np.diff(starts[first : stop + 1]) @ (self.weights[first:stop] > 0))
        if starts[-1] - starts[0] > LOCAL_FROM and 5 * touched < len(self.intensity):
            matrix, count, columns, before = self._cut_out(first, stop, touched)
        else:
            matrix, count, columns, before = self.matrix, self._ones, self._columns, self.intensity
        weights, intensity = self.weights[columns], before.copy()
        allowed, statistic = (columns < first) | (columns >= stop), bound
        while True:
            tolerance, expected = tolerance_for(len(before)) + PRECISION * statistic, statistic
            converged = maximise(matrix, count, allowed, weights, intensity, self._scratch, tolerance)
            gained = weights - self.weights[columns]
            statistic = max(2 * float(gained.sum() - count @ np.log(intensity / before)), 0.0)
            if statistic >= expected / 8 or expected < 1:
                return Refit(statistic, converged, columns, gained)

    @cached_property
    def _by_row(self) -> tuple[Matrix, Floats, Integers, Integers]:
        """The transpose; each column's sums of its shares of the intensity and of their squares; two blank indexes."""
        starts, row, value = self.matrix
        column, row, value = labels_of(starts), row[starts[0] : starts[-1]], value[starts[0] : starts[-1]]
        share = value / self.intensity[row]
        sums = np.array([sum_by(column, each, len(self.weights)) for each in (share, share**2)])
        transpose = by_column(column.astype(np.int32), row, value, len(self.intensity))
        return transpose, sums, np.full(len(self.intensity), -1), np.full(len(self.weights), -1)

    def _cut_out(self, first: int, stop: int, touched: int) -> tuple[Matrix, Floats, Integers, Floats]:
        """The local problem: its matrix, each row's count, its columns' numbers, and each row's intensity."""
        transpose, sums, row_place, column_place = self._by_row
        room = max(touched * 32, self._room)
        while True:
            entries = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.float32)
            lists, real = np.empty((2, room), np.int64), np.empty((4, room))
            state = self.weights, self.intensity, sums, row_place, column_place
            rows, columns, size = _cut(self.matrix, transpose, state, first, stop, entries, lists, real)
            if size <= room:
                matrix = by_column(entries[0][:size], entries[1][:size], entries[2][:size], columns)
                return matrix, real[0, :rows], lists[1, :columns], real[1, :rows]
            room = self._room = size


@step
def _least_intensity(transpose: Matrix, event: int, first: int, stop: int, weights: Floats) -> float:
    """About the least that an event has without the columns `first:stop`. At a maximum, no entry exceeds it."""
    left = largest = 0.0
    for entry in range(transpose[0][event], transpose[0][event + 1]):
        column, value = transpose[1][entry], transpose[2][entry]
        if not first <= column < stop:
            left, largest = left + value * weights[column], max(largest, value)
    return max(left, largest)


@compiled
def _cut(
    matrix: Matrix,
    transpose: Matrix,
    state: tuple,
    first: int,
    stop: int,
    entries: tuple,
    lists: Integers,
    real: Floats,
) -> tuple[int, int, int]:
    """List the local rows and columns in `lists`, and the rows' counts and intensities in `real[:2]`.

    Returns how many rows, columns and entries there are. If the entries may not fit, it returns the room needed.
    """
    weights, intensity, sums, row_place, column_place = state
    rows = columns = size = 0
    for column in range(first, stop):
        for entry in range(matrix[0][column], matrix[0][column + 1] if weights[column] > 0 else 0):
            event = matrix[1][entry]
            if row_place[event] < 0:
                row_place[event], lists[0, rows], rows = rows, event, rows + 1
                size += 2 * (transpose[0][event + 1] - transpose[0][event])
    for place in range(rows):
        row_place[lists[0, place]] = -1
    if size > lists.shape[1]:
        return 0, 0, size
    size = 0
    for place in range(rows):
        event = lists[0, place]
        floor = _least_intensity(transpose, event, first, stop, weights)
        real[0, place], real[1, place] = 1.0, intensity[event]
        for entry in range(transpose[0][event], transpose[0][event + 1]):
            column, share = transpose[1][entry], transpose[2][entry] / intensity[event]
            kept = column == 0 or first <= column < stop
            if not kept and transpose[2][entry] ** 2 * max(weights[column], 1.0) < NEGLIGIBLE * floor**2:
                continue
            if column_place[column] < 0:
                column_place[column], lists[1, columns] = columns, column
                real[2, columns], real[3, columns], columns = sums[0, column], sums[1, column], columns + 1
            entries[0][size], entries[1][size], entries[2][size] = place, column_place[column], transpose[2][entry]
            real[2, column_place[column]] -= share
            real[3, column_place[column]] -= share * share
            size += 1
    for place in range(columns):
        column, slope, curvature = lists[1, place], real[2, place], real[3, place]
        column_place[column] = -1
        if slope > 1e-9 * sums[0, column] and curvature > 1e-12 * sums[1, column]:
            real[0, rows], real[1, rows] = slope * slope / curvature, max(slope / curvature, weights[column])
            entries[0][size], entries[1][size], entries[2][size] = rows, place, 1.0
            rows, size = rows + 1, size + 1
    return rows, columns, size
