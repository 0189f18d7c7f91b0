"""Refitting outputs without some of their columns: the exact likelihood-ratio statistic."""

import math
from typing import NamedTuple

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Mask
from ctnor_cli.model.descent import Scratch, maximise, scratch_for
from ctnor_cli.model.design import Design, Matrix, part_of, room_for
from ctnor_cli.model.local_problem import Part, Whole, cut, room_for_part, transpose
from ctnor_cli.model.solver import Solution, tolerance_for
from ctnor_cli.runtime.jit import compiled, step

PRECISION = 2e-4  # of the statistic
LOCAL_FROM = 5000  # entries: in an output with more, an input at under a fifth of its events gets a local refit


class Refits(NamedTuple):
    """By block of columns."""

    statistic: Floats  # -2 log Lambda
    converged: Mask
    taken: Floats  # how many of its events other blocks took over
    taker: Integers  # the block that took most


def refits(
    design: Design, solution: Solution, blocks: tuple[Integers, Integers], wanted: Mask, bound: Floats
) -> Refits:
    """Hold each `wanted` block `first:stop` of columns at zero. A large `bound` needs fewer decimals."""
    (first, stop), starts, count = blocks, design.matrix[0], len(wanted)
    output, entries = design.column_output[first], np.diff(starts[design.first_column])
    touched = np.append(0, np.cumsum(np.diff(starts) * (solution.weights > 0)))
    local = (entries[output] > LOCAL_FROM) & (5 * (touched[stop] - touched[first]) < design.events[output])

    rows, columns = design.events.max(), np.diff(design.first_column).max()
    room = room_for(rows, entries.max()), np.empty((2, columns))
    fits = Whole(design.matrix, solution.weights, solution.intensity, *room)
    jobs = np.column_stack([np.arange(count), output, first, stop, local])[wanted]
    part, scratch = room_for_part(rows, columns, entries.max()), scratch_for(rows + columns)
    found = Refits(bound * wanted, np.ones(count, bool), np.zeros(count), np.zeros(count, np.int64))
    layout, owner = (design.first_row, design.first_column), design.owners(first, stop)
    _refit_each(fits, layout, jobs, owner, part, scratch, np.zeros(count), found)
    return found


@step
def _refit(
    whole: Whole, matrix: Matrix, rows: int, columns: int, part: Part, scratch: Scratch, bound: float
) -> tuple[float, bool]:
    """The statistic of the problem in `part`, and whether it converged."""
    weights, intensity = part.weights[:columns], part.intensity[:rows]
    for row in range(rows):
        intensity[row] = part.before[row]
    for place in range(columns):
        weights[place] = whole.weights[part.columns[place]]
    while True:
        tolerance, loss = tolerance_for(rows) + PRECISION * bound, 0.0
        converged = maximise(matrix, part.stands_for, part.allowed, weights, intensity, scratch, tolerance)
        for place in range(columns):
            loss += weights[place] - whole.weights[part.columns[place]]
        for row in range(rows):
            loss -= part.stands_for[row] * math.log(intensity[row] / part.before[row])
        if 16 * loss >= bound or bound < 1:
            return max(2 * loss, 0.0), converged
        bound = max(2 * loss, 0.0)


@compiled
def _refit_each(
    fits: Whole,
    layout: tuple[Integers, Integers],
    jobs: Integers,
    owner: Integers,
    part: Part,
    scratch: Scratch,
    gains: Floats,
    found: Refits,
) -> None:
    """`owner` is from `Design.owners`. `found.statistic` begins as the bounds, and `gains` stays zero."""
    (first_row, first_column), transposed = layout, -1
    for job in range(len(jobs)):
        block, output = jobs[job, 0], jobs[job, 1]
        leak, end = first_column[output], first_column[output + 1]
        first, stop = jobs[job, 2] - leak, jobs[job, 3] - leak
        intensity = fits.intensity[first_row[output] : first_row[output + 1]]
        whole = Whole(part_of(fits.matrix, leak, end), fits.weights[leak:end], intensity, fits.transpose, fits.sums)
        if jobs[job, 4]:
            if transposed != output:
                transpose(whole, part)
                transposed = output
            matrix, (rows, columns) = part.matrix, cut(whole, first, stop, part)
        else:
            matrix, rows, columns = whole.matrix, len(intensity), end - leak
            for row in range(rows):
                part.stands_for[row], part.before[row] = 1.0, intensity[row]
            for place in range(columns):
                part.columns[place] = place
        for place in range(columns):
            part.allowed[place] = not first <= part.columns[place] < stop
        bound = found.statistic[block]
        found.statistic[block], found.converged[block] = _refit(whole, matrix, rows, columns, part, scratch, bound)

        for place in range(columns):
            other = owner[leak + part.columns[place]]
            if other < len(gains) and other != block:
                gains[other] += part.weights[place] - whole.weights[part.columns[place]]
        most = 0.0
        for place in range(columns):
            other = owner[leak + part.columns[place]]
            if other < len(gains):
                if gains[other] > most:
                    most, found.taker[block] = gains[other], other
                found.taken[block], gains[other] = found.taken[block] + gains[other], 0.0
