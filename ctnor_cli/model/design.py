"""The likelihood of some outputs once their delay shapes are fixed: for each, a convex problem in weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctnor_cli.model.arrays import Compact, Indices, Integers, Rows, labels_of
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import ranges

Matrix = tuple[Integers, Rows, Compact]  # Column `c` has the rows and values in `starts[c]:starts[c + 1]`.


@dataclass(frozen=True)
class Design:
    """A sparse matrix for each output, with a row for each of its events.

    Each column is an intensity that integrates to 1 over the observation, so its weight `x[c]` is the number of
    events that it explains, and the log-likelihood is `sum(log(A @ x)) - sum(x)`. An output's first column is its
    leak. Rows and columns are numbered through all the outputs, but within `matrix` each output's rows start at 0.
    """

    first_row: Integers  # of each output, and one more
    first_column: Integers
    matrix: Matrix

    def rows(self, output: int) -> slice:
        return slice(self.first_row[output], self.first_row[output + 1])

    def owners(self, first: Integers, stop: Integers) -> Integers:
        """For each column, which of the blocks `first:stop` it is in; `len(first)` for none."""
        owner, widths = np.full(self.first_column[-1], len(first)), stop - first
        owner[ranges(first, widths)] = np.repeat(np.arange(len(first)), widths)
        return owner

    @cached_property
    def events(self) -> Integers:
        return np.diff(self.first_row)

    @cached_property
    def row_output(self) -> Integers:
        return labels_of(self.first_row)

    @cached_property
    def column_output(self) -> Integers:
        return labels_of(self.first_column)

    @cached_property
    def leak(self) -> Compact:
        """Each output's value in its first column, which is the same at all of its events."""
        starts, _, value = self.matrix
        return value[starts[self.first_column[:-1]]]


@step
def entries_of(starts: Integers, column: int) -> range:
    """Unsigned, for the same reason as `Rows`."""
    return range(np.uint64(starts[column]), np.uint64(starts[column + 1]))


@step
def part_of(matrix: Matrix, first: int, stop: int) -> Matrix:
    return matrix[0][first : stop + 1], matrix[1], matrix[2]


def room_for(columns: int, entries: int) -> Matrix:
    return np.empty(columns + 1, np.int64), np.empty(entries, np.uint32), np.empty(entries, np.float32)


def by_column(row: Indices, column: Indices, value: Compact, columns: int) -> Matrix:
    """The matrix of these entries. Those of one row and column are summed, and no other row may come between them."""
    starts, rows, values = room_for(columns, len(row))
    _gather((row, column, value), len(row), np.empty(columns, np.int32), (starts, rows, values))
    return starts, rows[: starts[-1]], values[: starts[-1]]


@step
def gather(entries: tuple[Indices, Indices, Compact], size: int, last: Indices, out: Matrix) -> None:
    """A counting sort of the first `size` entries. `last` is room for a number for each column.

    While the entries are placed, `starts[c + 1]` is where the next one of column `c` goes.
    """
    (rows, columns, values), (starts, row, value) = entries, out
    starts[0] = total = 0
    for each in range(len(last)):
        starts[each + 1], last[each] = 0, -1
    for entry in range(size):
        column = np.uint32(columns[entry])
        if values[entry] > 0 and last[column] != rows[entry]:
            last[column] = rows[entry]
            starts[column + 1] += 1
    for each in range(len(last)):
        starts[each + 1], total, last[each] = total, total + starts[each + 1], -1
    for entry in range(size):
        column = np.uint32(columns[entry])
        if values[entry] > 0:
            place = starts[column + 1]
            if last[column] == rows[entry]:
                value[place - 1] += values[entry]
            else:
                last[column], row[place], value[place] = rows[entry], rows[entry], values[entry]
                starts[column + 1] = place + 1


_gather = compiled(gather)
