"""Refitting an output without some of its columns: the exact likelihood-ratio statistic.

An input among hundreds explains a few events, and only the columns that share those events respond to its removal.
A local refit keeps their terms at those events exactly. What a column explains elsewhere becomes one more row,
`a * log(1 + change / b)`, which has the true slope and curvature, and is exact when those other events are alike.
"""

import math
from typing import NamedTuple

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Mask, labels_of, sum_by
from ctnor_cli.model.descent import Scratch, maximise, scratch_for
from ctnor_cli.model.design import Design, Matrix, by_column, gather
from ctnor_cli.model.solver import Solution, tolerance_for
from ctnor_cli.runtime.jit import compiled, step

PRECISION = 2e-4  # of the statistic
LOCAL_FROM = 5000  # entries: in an output with more, an input at under a fifth of its events gets a local refit
NEGLIGIBLE = 1e-5  # of the statistic: a local refit leaves out an entry that could change it by less


class Refits(NamedTuple):
    """By block of columns."""

    statistic: Floats  # -2 log Lambda
    converged: Mask
    taken: Floats  # how many of its events other blocks took over
    taker: Integers  # the block that took most


class _Whole(NamedTuple):
    """One output's fit."""

    matrix: Matrix
    weights: Floats
    intensity: Floats
    transpose: Matrix  # without any rows if no refit is to be local
    sums: Floats  # of each column's shares of the intensity, and of their squares


class _Part(NamedTuple):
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


def refits(
    design: Design, solution: Solution, output: int, blocks: tuple[Integers, Integers], wanted: Mask, bound: Floats
) -> Refits:
    """Hold each `wanted` block `first:stop` of an output's columns at zero. A large `bound` needs fewer decimals."""
    columns, count = design.columns(output), len(wanted)
    whole = _whole(design.of(output), solution.weights[columns], solution.intensity[design.rows(output)])
    first, stop = (edge - columns.start for edge in blocks)
    owner = np.searchsorted(stop, np.arange(len(whole.weights)), "right")
    owner[np.append(first, len(owner))[owner] > np.arange(len(owner))] = -1
    found = Refits(bound * wanted, np.ones(count, bool), np.zeros(count), np.zeros(count, np.int64))
    part, chosen = _room_for(whole), (np.flatnonzero(wanted), first, stop)
    _refit_each(whole, chosen, owner, part, scratch_for(len(part.stands_for)), np.zeros(count), found)
    return found


def _whole(matrix: Matrix, weights: Floats, intensity: Floats) -> _Whole:
    starts, row, value = matrix
    if starts[-1] - starts[0] <= LOCAL_FROM:
        return _Whole(matrix, weights, intensity, (starts[:0], row, value), np.empty((2, 0)))
    column, row, value = labels_of(starts), row[starts[0] : starts[-1]], value[starts[0] : starts[-1]]
    share = value / intensity[row]
    sums = np.array([sum_by(column, each, len(weights)) for each in (share, share**2)])
    return _Whole(matrix, weights, intensity, by_column(column.astype(np.int32), row, value, len(intensity)), sums)


def _room_for(whole: _Whole) -> _Part:
    columns, rows = len(whole.weights), len(whole.intensity) + len(whole.weights)
    size = whole.matrix[0][-1] - whole.matrix[0][0] + columns
    indices, values, real = np.empty((3, size), np.int32), np.empty((2, size), np.float32), np.empty((4, rows))
    return _Part(
        matrix=(np.empty(columns + 1, np.int64), indices[0], values[0]),
        entries=(indices[1], indices[2], values[1]),
        last=np.empty(columns, np.int32),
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
def _least_intensity(transpose: Matrix, event: int, first: int, stop: int, weights: Floats) -> float:
    """About the least that an event has without the columns `first:stop`. At a maximum, no entry exceeds it."""
    left = largest = 0.0
    for entry in range(transpose[0][event], transpose[0][event + 1]):
        column, value = transpose[1][entry], transpose[2][entry]
        if not first <= column < stop:
            left, largest = left + value * weights[column], max(largest, value)
    return max(left, largest)


@step
def _cut(whole: _Whole, first: int, stop: int, part: _Part) -> tuple[int, int]:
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
        for entry in range(transpose[0][event], transpose[0][event + 1]):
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


@compiled
def _refit_each(
    whole: _Whole,
    blocks: tuple[Integers, Integers, Integers],
    owner: Integers,
    part: _Part,
    scratch: Scratch,
    gains: Floats,
    found: Refits,
) -> None:
    """`owner` is the block of each column, or -1. `found.statistic` begins as the bounds, and `gains` stays zero."""
    for block in blocks[0]:
        first, stop, touched = blocks[1][block], blocks[2][block], 0
        for column in range(first, stop):
            touched += (whole.matrix[0][column + 1] - whole.matrix[0][column]) * (whole.weights[column] > 0)
        if len(whole.transpose[0]) and 5 * touched < len(whole.intensity):
            matrix, (rows, columns) = part.matrix, _cut(whole, first, stop, part)
        else:
            matrix, rows, columns = whole.matrix, len(whole.intensity), len(whole.weights)
            for row in range(rows):
                part.stands_for[row], part.before[row] = 1.0, whole.intensity[row]
            for place in range(columns):
                part.columns[place] = place
        weights, intensity = part.weights[:columns], part.intensity[:rows]
        for row in range(rows):
            intensity[row] = part.before[row]
        for place in range(columns):
            weights[place] = whole.weights[part.columns[place]]
            part.allowed[place] = not first <= part.columns[place] < stop

        while True:
            expected, loss = found.statistic[block], 0.0
            tolerance = tolerance_for(rows) + PRECISION * expected
            found.converged[block] = maximise(
                matrix, part.stands_for, part.allowed, weights, intensity, scratch, tolerance
            )
            for place in range(columns):
                loss += weights[place] - whole.weights[part.columns[place]]
            for row in range(rows):
                loss -= part.stands_for[row] * math.log(intensity[row] / part.before[row])
            found.statistic[block] = max(2 * loss, 0.0)
            if 16 * loss >= expected or expected < 1:
                break

        for place in range(columns):
            other = owner[part.columns[place]]
            if other >= 0 and other != block:
                gains[other] += weights[place] - whole.weights[part.columns[place]]
        most = 0.0
        for place in range(columns):
            other = owner[part.columns[place]]
            if other >= 0:
                if gains[other] > most:
                    most, found.taker[block] = gains[other], other
                found.taken[block], gains[other] = found.taken[block] + gains[other], 0.0
