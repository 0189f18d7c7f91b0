"""The likelihood of one output once its delay shapes are fixed: a convex problem in non-negative weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctnor_cli.model.arrays import Compact, Floats, Indices, Integers
from ctnor_cli.model.grid import OPEN
from ctnor_cli.model.pairs import Inputs, Pairs
from ctnor_cli.runtime.jit import compiled

LEAK, BURST, DRIFT, RHYTHM, WAVE = -1, -2, -3, -4, -5  # owners of the columns that are not an input's
LEAST_EXPOSURE = 1e-9


@dataclass(frozen=True)
class Design:
    """A sparse matrix with a row for each output event. Column `c` is `starts[c]:starts[c + 1]` of the entries.

    Each column is an intensity that integrates to 1 over the observation, so its weight `x[c]` is the number of
    events that it explains, and the log-likelihood is `sum(log(A @ x)) - sum(x)`. Column 0 is the leak.
    """

    events: int
    starts: Integers
    row: Indices
    value: Compact
    owner: Integers  # each column's input channel, or one of the constants above; an owner's columns are adjacent

    @cached_property
    def matrix(self) -> tuple[Integers, Indices, Compact]:
        return self.starts, self.row, self.value

    @cached_property
    def column(self) -> Integers:
        """The column of each entry."""
        return np.repeat(np.arange(len(self.owner)), np.diff(self.starts))

    def beside(self, *others: "Design") -> "Design":
        parts = (self, *others)
        return Design(
            self.events,
            np.concatenate([[0], *(np.diff(part.starts) for part in parts)]).cumsum(),
            np.concatenate([part.row for part in parts]),
            np.concatenate([part.value for part in parts]),
            np.concatenate([part.owner for part in parts]),
        )


@dataclass(frozen=True)
class Layout:
    """How a channel's cells become columns: cell `k` adds `density[k]` to column `column[k]`, unless that is -1."""

    column: Integers
    density: Floats

    @cached_property
    def width(self) -> int:
        return int(self.column.max()) + 1


@dataclass(frozen=True)
class Layouts:
    """The layout of every input channel, as its row in a table. A channel whose row is -1 is left out."""

    table: tuple[Integers, Floats, Integers]  # column and density by cell, and the number of columns
    chosen: Integers

    @classmethod
    def of(cls, choices: Sequence[Layout], chosen: Integers) -> "Layouts":
        column = np.array([layout.column for layout in choices])
        return cls((column, np.array([layout.density for layout in choices]), column.max(axis=1) + 1), chosen)

    def __getitem__(self, channel: int) -> Layout:
        return Layout(self.table[0][self.chosen[channel]], self.table[1][self.chosen[channel]])

    def widths(self, channels: Integers) -> Integers:
        return self.table[2][self.chosen[channels]]

    def replacing(self, own: dict[int, Layout]) -> "Layouts":
        if not own:
            return self
        chosen = self.chosen.copy()
        chosen[list(own)] = len(self.table[0]) + np.arange(len(own))
        (column, density, widths), added = self.table, self.of([*own.values()], chosen).table
        return Layouts(
            (np.vstack([column, added[0]]), np.vstack([density, added[1]]), np.append(widths, added[2])), chosen
        )


@dataclass(frozen=True)
class InputColumns:
    """The inputs' part of a design, and where each entry of the pairs went."""

    design: Design
    column: Indices  # of each entry of the pairs, or -1
    value: Compact  # what the entry adds to its column


def input_columns(pairs: Pairs, layouts: Layouts, inputs: Inputs, events: int) -> InputColumns:
    """Columns for the channels that have pairs."""
    column_of, density, _ = layouts.table
    present = np.flatnonzero((np.bincount(pairs.channel, minlength=len(layouts.chosen)) > 0) & (layouts.chosen >= 0))
    owner = np.repeat(present, layouts.widths(present))
    first = np.full(len(layouts.chosen), -1)
    first[present] = np.searchsorted(owner, present)
    exposure = np.zeros(len(owner))
    _expose(present, first, layouts.chosen, column_of, density, inputs.exposure, exposure)

    size = len(pairs.row)
    column, value, starts = np.empty(size, np.int32), np.empty(size, np.float32), np.zeros(len(owner) + 1, np.int64)
    entries = pairs.row, pairs.channel, pairs.cell, pairs.value
    _place(entries, first, layouts.chosen, column_of, density, exposure, column, value, starts)
    starts = starts.cumsum()
    row, summed = np.empty(starts[-1], np.int32), np.zeros(starts[-1], np.float32)
    _gather(pairs.row, column, value, starts, starts[:-1].copy(), row, summed)
    return InputColumns(Design(events, starts, row, summed, owner), column, value)


@compiled
def _expose(
    present: Integers, first: Integers, chosen: Integers, column: Integers, density: Floats, by_bin: Floats, out: Floats
) -> None:
    bins = by_bin.shape[2]
    for channel in present:
        layout = chosen[channel]
        for state in range(column.shape[1] // bins):
            for k in range(bins):
                cell = state * bins + k
                if column[layout, cell] >= 0:
                    out[first[channel] + column[layout, cell]] += (
                        density[layout, cell] * by_bin[channel, min(state, OPEN), k]
                    )


@compiled
def _place(
    entries: tuple[Indices, Indices, Indices, Compact],
    first: Integers,
    chosen: Integers,
    column_of: Integers,
    density: Floats,
    exposure: Floats,
    column: Indices,
    value: Compact,
    sizes: Integers,
) -> None:
    """Find each entry's column and value, and count the distinct rows of each column into `sizes[1:]`."""
    rows, channels, cells, counts = entries
    last_row = np.zeros(len(exposure), np.int64)
    for entry in range(len(rows)):
        channel, cell = channels[entry], cells[entry]
        column[entry], value[entry] = -1, 0
        if first[channel] >= 0 and column_of[chosen[channel], cell] >= 0:
            target = first[channel] + column_of[chosen[channel], cell]
            # An event at the very end of the observation has pairs but no exposure, and proves nothing.
            if density[chosen[channel], cell] > 0 and exposure[target] > LEAST_EXPOSURE:
                column[entry], value[entry] = target, counts[entry] * density[chosen[channel], cell] / exposure[target]
                if last_row[target] != rows[entry] + 1:
                    last_row[target] = rows[entry] + 1
                    sizes[target + 1] += 1


@compiled
def _gather(
    rows: Indices, column: Indices, value: Compact, starts: Integers, filled: Integers, row: Indices, summed: Compact
) -> None:
    for entry in range(len(rows)):
        target = column[entry]
        if target >= 0:
            if filled[target] == starts[target] or row[filled[target] - 1] != rows[entry]:
                row[filled[target]] = rows[entry]
                filled[target] += 1
            summed[filled[target] - 1] += value[entry]
