"""The fitted model of a batch of a host's outputs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ctnor_cli.inference.dependencies.stage import Stage
from ctnor_cli.model.arrays import Compact, Floats, Indices, Integers, Mask, Rows, sum_by
from ctnor_cli.model.background import COLUMNS, FIRST_RUN
from ctnor_cli.model.design import Design
from ctnor_cli.model.grid import ANSWERED, OPEN
from ctnor_cli.model.pairs import Pairs
from ctnor_cli.model.solver import Bounds, Solution, bounds, solve
from ctnor_cli.trace.arrays import offsets_of, rows_of

CLEAR = 10.0  # a statistic that one column reaches by chance about once in a thousand
NEGLIGIBLE = 0.01  # of an event


@dataclass(frozen=True)
class Fit:
    """Numbers are within the batch. An output's columns are its background's, its pairs', and its waves."""

    stage: Stage
    outputs: Integers  # their numbers on the host
    rows: Integers  # the host's output event of each row
    entries: Pairs
    entry_pair: Integers
    entry_column: Indices
    entry_value: Compact  # what the entry adds to its column
    output: Integers  # of each pair
    channel: Integers
    first: Integers  # its first column
    stop: Integers
    shape: Integers  # its shared shape, or -1
    freedom: Floats  # its share of that shape's parameters
    design: Design
    solution: Solution

    @property
    def row_output(self) -> Integers:
        return self.design.row_output

    @cached_property
    def column_pair(self) -> Integers:
        """The pair of each column; `len(channel)` for the background."""
        return self.design.owners(self.first, self.stop)

    def by_pair(self, values: np.ndarray) -> Floats:
        """Sums of a value of each column."""
        return sum_by(self.column_pair, values, len(self.channel) + 1)[:-1]

    @cached_property
    def pair_bounds(self) -> Bounds:
        return bounds(self.design, self.solution, self.first, self.stop)

    @cached_property
    def column_bounds(self) -> Bounds:
        """Those of the `steady` columns are not worked out, and are zero."""
        column = np.arange(len(self.column_pair))
        return bounds(self.design, self.solution, column, column + ~self.steady)

    @cached_property
    def steady(self) -> Mask:
        """The columns of the leak, the drift and the waves."""
        place = np.arange(len(self.column_pair)) - self.design.first_column[self.design.column_output]
        return (self.column_pair == len(self.channel)) & ((place < FIRST_RUN) | (place >= COLUMNS))

    @cached_property
    def follows_by_kind(self) -> Floats:
        """For each kind of run and each row, the probability that the row only continues one."""
        background = self.stage.timeline.background
        column = self.design.first_column[self.row_output] + background.run_column.take(self.rows, axis=1)
        return self.solution.weights[column] * background.run_value.take(self.rows, axis=1) / self.solution.intensity

    @cached_property
    def follows(self) -> Floats:
        return self.follows_by_kind.sum(axis=0)

    @cached_property
    def steady_share(self) -> Floats:
        """For each row, the responsibility of the `steady` columns."""
        some, share = self.responsibility
        claimed = sum_by(self.entries.row.take(some), share, len(self.rows))
        return np.maximum(1 - self.follows - claimed, 0)

    def beside(self, output: Integers, sizes: Integers, row: Rows, value: Compact) -> "Fit":
        """The fit with further columns, each of `sizes` entries, at the end of those of their outputs."""
        if not len(output):
            return self
        (starts, rows, values), owner = self.design.matrix, np.append(self.design.column_output, output)
        order, starts = np.argsort(owner, kind="stable"), np.append(starts, starts[-1] + sizes.cumsum())
        entries, moved = rows_of(starts, order), np.argsort(order)
        matrix = (
            offsets_of(np.diff(starts)[order]),
            np.append(rows, row).take(entries),
            np.append(values, value).take(entries),
        )
        design = Design(self.design.first_row, offsets_of(np.bincount(owner)), matrix)
        weights, converged = (
            np.append(self.solution.weights, np.zeros(len(output)))[order],
            self.solution.converged.copy(),
        )
        converged[output] = False
        first = moved[self.first]
        return replace(
            self,
            entry_column=moved.astype(np.int32).take(self.entry_column),
            first=first,
            stop=first + self.stop - self.first,
            design=design,
            solution=solve(design, Solution(weights, self.solution.intensity, converged)),
        )

    @cached_property
    def responsibility(self) -> tuple[Integers, Floats]:
        """The entries that have any, and `z` of each."""
        weights = self.solution.weights
        some = np.flatnonzero((weights > 0).take(self.entry_column) & (self.entry_value > 0))
        share = weights.take(self.entry_column.take(some)) * self.entry_value.take(some)
        return some, share / self.solution.intensity.take(self.entries.row.take(some))

    @cached_property
    def after_reply(self) -> Mask:
        """Which of the entries that have any responsibility are of an input that lasted, and had been answered."""
        some, _ = self.responsibility
        lasts = self.stage.inputs.exposure[:, OPEN].any(axis=1)
        answered = self.entries.cell.take(some) // self.stage.timeline.grid.bins == ANSWERED
        return answered & lasts.take(self.entries.channel.take(some))

    def keeping(self, columns: Mask) -> "Fit":
        return replace(self, solution=solve(self.design, self.solution, columns))
