"""Fitting a batch of a host's outputs."""

import numpy as np

from ctnor_cli.inference.dependencies.fit import CLEAR, Fit
from ctnor_cli.inference.dependencies.own_bins import own_bins
from ctnor_cli.inference.dependencies.shared_shapes import EXPLAINED, Shapes
from ctnor_cli.model.arrays import Compact, Integers, Mask, ratio, renumbered, sum_by
from ctnor_cli.model.background import COLUMNS
from ctnor_cli.model.design import Design, by_column
from ctnor_cli.model.exposure import by_cell, by_state
from ctnor_cli.model.grid import ANSWERED, NESTED
from ctnor_cli.model.pairs import Pairs
from ctnor_cli.model.solver import solve
from ctnor_cli.trace.arrays import offsets_of, rows_of

MOST_ENTRIES = 1_000_000  # An output with more, at over `USUAL_ENTRIES` for each event, is fitted on a sample.
USUAL_ENTRIES = 8


def fit_outputs(shapes: Shapes, outputs: Integers) -> Fit:
    """An open request outranks one that has been answered.

    So open requests are fitted first. Where they explain most of an output, answered ones are candidates in the
    whole fit only for the events that they left.
    """
    stage = shapes.stage
    rows = rows_of(stage.timeline.outputs.events.offsets, outputs)
    if not len(stage.inputs.lasting[0]):
        return _fit(shapes, outputs, rows, np.ones(len(rows), bool))
    first = _fit(shapes, outputs, rows, np.zeros(len(rows), bool), slack=1000)
    some, share = first.responsibility
    clear = (first.column_bounds.to_leak > CLEAR)[first.entry_column[some]]
    clear |= shapes.waits[first.shape][first.entry_pair[some]]
    claimed = sum_by(first.entries.row[some], share * clear, len(first.rows))
    begins = 1 - first.follows
    explained = claimed > EXPLAINED * begins
    mostly = 2 * sum_by(first.row_output, begins * explained) > sum_by(first.row_output, begins)
    return _fit(shapes, outputs, first.rows, ~(explained & mostly[first.row_output]))


def _fit(shapes: Shapes, outputs: Integers, rows: Integers, unexplained: Mask, slack: float = 1) -> Fit:
    stage, timeline = shapes.stage, shapes.stage.timeline
    entries_per_event = stage.inputs.entries_per_event(timeline.outputs, rows, unexplained)
    row_output = np.searchsorted(outputs, timeline.outputs.events.channel[rows])
    events = np.bincount(row_output)
    excess = events * entries_per_event / np.maximum(MOST_ENTRIES, USUAL_ENTRIES * events)
    if excess.max() > 1:
        # Each event is drawn by itself, since only that leaves a Poisson process. An output's first always stays.
        luck = np.append(0, np.random.default_rng(0).random(events.max()))
        kept = luck[np.arange(len(rows)) - offsets_of(events)[row_output]] * np.ceil(excess)[row_output] < 1
        rows, unexplained, row_output = rows[kept], unexplained[kept], row_output[kept]
    first_row = offsets_of(np.bincount(row_output))

    entries, _ = stage.pairs(rows, unexplained, entries_per_event)
    keys, pair = renumbered(row_output.take(entries.row) * stage.channels + entries.channel)
    output, channel = np.divmod(keys, stage.channels)
    shape, freedom = shapes.of(outputs[output] * stage.channels + channel)
    widths, place, value = _columns(shapes, entries, pair, channel, shape, answered=bool(unexplained.any()))
    first = COLUMNS * (output + 1) + widths.cumsum() - widths
    first_column = offsets_of(COLUMNS + np.bincount(output, widths, len(outputs)))
    column = np.where(value > 0, first[pair] + place, 0).astype(np.int32)

    background_column, background_value = timeline.background.entries(rows)
    background_column += first_column.astype(np.int32)[row_output]
    within_output = (np.arange(len(rows)) - first_row[row_output]).astype(np.int32)
    matrix = by_column(
        np.concatenate([*[within_output] * len(background_value), within_output.take(entries.row)]),
        np.append(background_column, column),
        np.append(background_value, value),
        first_column[-1],
    )
    design = Design(first_row, first_column, matrix)
    layout = output, channel, first, first + widths, shape, freedom
    return Fit(stage, outputs, rows, entries, pair, column, value, *layout, design, solve(design, slack=slack))


def _columns(
    shapes: Shapes, entries: Pairs, pair: Integers, channel: Integers, shape: Integers, answered: bool
) -> tuple[Integers, Integers, Compact]:
    """How many columns each pair has, which of them each entry is in, and the entry's value there."""
    grid, exposure = shapes.stage.timeline.grid, shapes.stage.inputs.exposure
    counted = np.ones((2, 1))
    counted[ANSWERED] = answered
    widths, place, value = (
        np.ones(len(channel), np.int64),
        np.zeros(len(pair), np.int64),
        np.zeros(len(pair), np.float32),
    )
    own, shared = np.flatnonzero(shape < 0), np.flatnonzero(shape >= 0)
    if len(shared):
        mass = np.zeros(len(channel))
        mass[shared] = np.einsum(
            "psb,psb->p", exposure[channel[shared]], (by_state(shapes.density) * counted)[shape[shared]]
        )
        value = entries.value * (shapes.density[shape[pair], entries.cell] * ratio(np.ones(1), mass)[pair]).astype(
            np.float32
        )
    if len(own):
        mine = np.flatnonzero(shape[pair] < 0) if len(shared) else slice(None)
        cell, by_pair = entries.cell[mine], by_cell(exposure[channel[own]] * counted)
        slot = (np.cumsum(shape < 0) - 1)[pair[mine]] * grid.cells + cell
        counts = sum_by(slot, np.where(cell < NESTED * grid.bins, entries.value[mine], 1), by_pair.size)
        table = own_bins(grid, counts.reshape(by_pair.shape), by_pair)
        widths[own] = np.maximum(table.max(axis=1) + 1, 1)
        label = np.maximum(table, 0) + offsets_of(widths[own])[:-1, None]
        # An event at the very end of the observation has pairs but no exposure, and proves nothing.
        density = ratio(table >= 0, sum_by(label.ravel(), by_pair.ravel())[label]).astype(np.float32)
        place[mine], value[mine] = table.ravel()[slot], entries.value[mine] * density.ravel()[slot]
    return widths, place, value
