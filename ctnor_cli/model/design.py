"""The likelihood of some outputs once their delay shapes are fixed: for each, a convex problem in weights."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.model.arrays import Compact, Indices, Integers
from ctnor_cli.runtime.jit import compiled, step

Matrix = tuple[Integers, Indices, Compact]  # Column `c` has the rows and values in `starts[c]:starts[c + 1]`.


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

    def columns(self, output: int) -> slice:
        return slice(self.first_column[output], self.first_column[output + 1])

    def of(self, output: int) -> Matrix:
        starts, row, value = self.matrix
        return starts[self.first_column[output] : self.first_column[output + 1] + 1], row, value


def by_column(row: Indices, column: Indices, value: Compact, columns: int) -> Matrix:
    """The matrix of these entries. Those of one row and column are summed, and no other row may come between them."""
    starts, rows, values = np.empty(columns + 1, np.int64), np.empty(len(row), np.int32), np.empty(len(row), np.float32)
    _gather((row, column, value), len(row), np.empty(columns, np.int32), (starts, rows, values))
    return starts, rows[: starts[-1]], values[: starts[-1]]


@step
def gather(entries: tuple[Indices, Indices, Compact], size: int, last: Indices, out: Matrix) -> None:
    """A counting sort of the first `size` entries. `last` is room for a number for each column.

    While the entries are placed, `starts[c + 1]` is where the next one of column `c` goes.
    """
    (rows, columns, values), (starts, row, value) = entries, out
    starts[0] = total = 0
    for column in range(len(last)):
        starts[column + 1], last[column] = 0, -1
    for entry in range(size):
        if values[entry] > 0 and last[columns[entry]] != rows[entry]:
            last[columns[entry]] = rows[entry]
            starts[columns[entry] + 1] += 1
    for column in range(len(last)):
        starts[column + 1], total, last[column] = total, total + starts[column + 1], -1
    for entry in range(size):
        column = columns[entry]
        if values[entry] > 0:
            if last[column] != rows[entry]:
                last[column] = row[starts[column + 1]] = rows[entry]
                value[starts[column + 1]] = 0
                starts[column + 1] += 1
            value[starts[column + 1] - 1] += values[entry]


_gather = compiled(gather)
