"""The small problem that stands for a large output, in a refit without a few of its columns.

An input among hundreds explains a few events, and only the columns that share those events respond to its removal.
The local problem keeps their terms at those events exactly. What a column explains elsewhere becomes one more row,
`a * log(1 + change / b)`, which has the true slope and curvature, and is exact when those other events are alike.
"""

from typing import NamedTuple

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Mask
from ctnor_cli.model.design import Matrix, entries_of, gather, room_for
from ctnor_cli.runtime.jit import step

NEGLIGIBLE = 1e-5  # of the statistic: an entry that could change it by less is left out


class Whole(NamedTuple):
    """One output's fit, and room for what `transpose` works out."""

    matrix: Matrix
    weights: Floats
    intensity: Floats
    transpose: Matrix
    sums: Floats  # of each column's shares of the intensity, and of their squares


class Part(NamedTuple):
    """Room for the problem of one refit. The places are -1 between refits."""

    matrix: Matrix
    entries: tuple  # the matrix before it is sorted: rows, columns and values
    last: np.ndarray
    events: Integers  # of its rows
    columns: Integers
    row_place: Integers
    column_place: Integers
    stands_for: Floats  # how many events, for each row
    before: Floats  # each row's intensity
    rest: Floats  # the whole's `sums`, over the other events
    allowed: Mask
    weights: Floats
    intensity: Floats


def room_for_part(rows: int, columns: int, entries: int) -> Part:
    """For any output that has at most so many."""
    rows, entries = rows + columns, entries + columns
    real = np.empty((4, rows))
    return Part(
        matrix=room_for(columns, entries),
        entries=(*np.empty((2, entries), np.int32), np.empty(entries, np.float32)),
        last=np.empty(rows, np.int32),
        events=np.empty(rows, np.int64),
        columns=np.empty(columns, np.int64),
        row_place=np.full(rows, -1),
        column_place=np.full(columns, -1),
        stands_for=real[0],
        before=real[1],
        rest=np.empty((2, columns)),
        allowed=np.empty(columns, bool),
        weights=real[2],
        intensity=real[3],
    )


@step
def transpose(whole: Whole, part: Part) -> None:
    """Fill in the whole's `transpose` and `sums`. `part` serves as room."""
    (starts, row, value), weights, intensity, by_event, sums = whole
    entries, size = part.entries, len(weights) * 0
    for column in range(len(weights)):
        slope = curvature = 0.0
        for entry in entries_of(starts, column):
            entries[0][size], entries[1][size], entries[2][size] = column, row[entry], value[entry]
            share, size = value[entry] / intensity[row[entry]], size + 1
            slope, curvature = slope + share, curvature + share * share
        sums[0, column], sums[1, column] = slope, curvature
    gather(entries, size, part.last[: len(intensity)], by_event)


@step
def _least_intensity(transpose: Matrix, event: int, first: int, stop: int, weights: Floats) -> float:
    """About the least that an event has without the columns `first:stop`. At a maximum, no entry exceeds it."""
    left = largest = 0.0
    for entry in entries_of(transpose[0], event):
        column, value = transpose[1][entry], transpose[2][entry]
        if not first <= column < stop:
            left, largest = left + value * weights[column], max(largest, value)
    return max(left, largest)


@step
def cut(whole: Whole, first: int, stop: int, part: Part) -> tuple[int, int]:
    """Put the local problem in `part`, and return how many rows and columns it has."""
    (starts, row, _), weights, intensity, transpose, sums = whole
    entries, rest, row_place, column_place = part.entries, part.rest, part.row_place, part.column_place
    rows = columns = size = first * 0
    for column in range(first, stop):
        for entry in range(starts[column], starts[column + 1] if weights[column] > 0 else 0):
            if row_place[row[entry]] < 0:
                row_place[row[entry]], part.events[rows], rows = rows, row[entry], rows + 1
    for place in range(rows):
        event = part.events[place]
        floor = _least_intensity(transpose, event, first, stop, weights)
        row_place[event], part.stands_for[place], part.before[place] = -1, 1.0, intensity[event]
        for entry in entries_of(transpose[0], event):
            column, share = transpose[1][entry], transpose[2][entry] / intensity[event]
            kept = column == 0 or first <= column < stop
            if not kept and transpose[2][entry] ** 2 * max(weights[column], 1.0) < NEGLIGIBLE * floor**2:
                continue
            if column_place[column] < 0:
                column_place[column], part.columns[columns] = columns, column
                rest[0, columns], rest[1, columns], columns = sums[0, column], sums[1, column], columns + 1
            entries[0][size], entries[1][size], entries[2][size] = place, column_place[column], transpose[2][entry]
            rest[0, column_place[column]] -= share
            rest[1, column_place[column]] -= share * share
            size += 1
    for place in range(columns):
        column, slope, curvature = part.columns[place], rest[0, place], rest[1, place]
        column_place[column] = -1
        if slope > 1e-9 * sums[0, column] and curvature > 1e-12 * sums[1, column]:
            part.stands_for[rows], part.before[rows] = (
                slope * slope / curvature,
                max(slope / curvature, weights[column]),
            )
            entries[0][size], entries[1][size], entries[2][size] = rows, place, 1.0
            rows, size = rows + 1, size + 1
    gather(entries, size, part.last[:columns], part.matrix)
    return rows, columns
