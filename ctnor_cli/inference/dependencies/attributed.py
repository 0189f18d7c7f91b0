"""A fit's events, shared among their causes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctnor_cli.inference.dependencies.fit import CLEAR, NEGLIGIBLE, Fit
from ctnor_cli.model.arrays import Floats, Indices, Integers, Mask, Times, ratio, renumbered, stable_order, sum_by
from ctnor_cli.model.attribution import run_lengths, weighted_quantiles
from ctnor_cli.model.background import COLUMNS
from ctnor_cli.model.grid import STATES
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.arrays import rows_of

HARMLESS = 0.125  # a standard error, as a share of the events that a pair causes clearly


def without_chance(fit: Fit, plausible: Mask) -> Fit:
    """The fit without the bins that hold only chance coincidences.

    Weights cannot be negative, so every needless bin adds to what an input seems to cause, and the wide ones add
    most. A bin of a `plausible` pair stays if it is clear, or the best, or is near such a bin and has an error
    too small to matter.
    """
    pair, fixed = fit.column_pair, (fit.shape >= 0) | ~fit.stage.tested[fit.channel]
    fixed = fit.steady | np.append(fixed, False)[pair]
    weights, strength = fit.solution.weights, fit.column_bounds.to_leak
    best = np.append(np.zeros(len(fit.channel)), np.inf)
    np.maximum.at(best, pair, strength)
    clear = strength >= np.minimum(best[pair], CLEAR)
    harmless = weights <= HARMLESS * np.sqrt(strength) * np.append(fit.by_pair(weights * clear), 0)[pair]
    return fit.keeping(fixed | ((clear | (harmless & _near(fit, clear))) & np.append(plausible, True)[pair]))


def _near(fit: Fit, clear: Mask) -> Mask:
    """The columns up to one past the last `clear` one of their pair and state."""
    state, column = np.zeros(len(clear), np.int64), np.arange(len(clear))
    state[fit.entry_column] = fit.entries.cell // fit.stage.timeline.grid.bins
    group, last = fit.column_pair * STATES + state, np.full((len(fit.channel) + 1) * STATES, -2)
    np.maximum.at(last, group[clear], column[clear])
    return column <= last[group] + 1


def _run_lengths(fit: Fit) -> Floats:
    """For each row. An event that a sample left out continues a run as often as the rows with the same pauses do."""
    background, events = fit.stage.timeline.background, fit.stage.timeline.outputs.events
    every, follows = rows_of(events.offsets, fit.outputs), fit.follows_by_kind
    place = np.searchsorted(every, fit.rows)
    if len(every) > len(fit.rows):
        by_start, by_connection = background.run_column.take(every, axis=1)
        kinds, kind = renumbered((events.channel[every] * COLUMNS + by_start) * COLUMNS + by_connection)
        rows = np.bincount(kind[place], minlength=len(kinds))
        follows = np.array([ratio(sum_by(kind[place], each, len(kinds)), rows)[kind] for each in follows])
        follows[:, place] = fit.follows_by_kind
    return run_lengths(np.searchsorted(every, background.parent.take(every, axis=1)), follows)[place]


@dataclass(frozen=True)
class Attributed:
    """The entries that have any responsibility, pair by pair and in order of time."""

    fit: Fit
    pair: Integers
    column: Indices
    row: Integers
    share: Floats
    delay: Floats  # seconds
    length: Floats  # for each row, the output events that it stands for: itself, and those that follow in its run

    @classmethod
    def of(cls, fit: Fit) -> "Attributed":
        some, share = fit.responsibility
        order = np.flatnonzero(share > NEGLIGIBLE**2)
        order = order[stable_order(fit.entry_pair[some[order]])]
        some, share = some[order], share[order]
        length = _run_lengths(fit)
        # Where only a sample was fitted, each row stands for more.
        events = fit.stage.timeline.outputs.events.counts[fit.outputs]
        length *= ratio(events, sum_by(fit.row_output, (1 - fit.follows) * length))[fit.row_output]
        row, delay = fit.entries.row[some], fit.entries.delay[some]
        return cls(
            fit,
            fit.entry_pair[some],
            fit.entry_column[some],
            row.astype(np.int64),
            share,
            delay.astype(float),
            length,
        )

    def total(self, values: Floats) -> Floats:
        return sum_by(self.pair, values, len(self.fit.channel))

    def part(self, pair: int) -> slice:
        return slice(self._offsets[pair], self._offsets[pair + 1])

    @cached_property
    def _offsets(self) -> Integers:
        return np.searchsorted(self.pair, np.arange(len(self.fit.channel) + 1))

    @cached_property
    def calls(self) -> Floats:
        """The calls that each entry leads to, whole runs included.

        A job's long run may begin while a request is open, and would add much to its weight. So runs are shared out
        once more, by EM, as if each cause had an exponential distribution of their lengths.
        """
        fit, count = self.fit, len(self.fit.channel)
        if fit.follows.sum() < 1:
            return self.share * self.length[self.row]
        row, cause = np.append(self.row, np.arange(len(fit.rows))), np.append(self.pair, count + fit.row_output)
        # A few jobs can each pass for a coincidence and leave the leak at zero, so it has one event more.
        steady = fit.steady_share + 1 / (fit.stage.timeline.seconds * fit.solution.intensity)
        prior, length, begins = np.append(self.share, steady), self.length[row], 1 - fit.follows
        share = prior
        for _ in range(4):
            mean = ratio(sum_by(cause, share * length), sum_by(cause, share))[cause] + 1e-9
            share = prior * (np.exp(-length / mean) / mean + 1e-30)
            share *= ratio(begins, sum_by(row, share, len(begins)))[row]
        return (share * length)[: len(self.row)]

    @cached_property
    def evidence(self) -> Floats:
        """About what each entry adds to the log-likelihood. A wide bin that stands in for the leak adds nothing."""
        fit = self.fit
        usual = fit.design.events / fit.stage.timeline.seconds
        return self.share * np.log(np.maximum(fit.solution.intensity / usual[fit.row_output], 1))[self.row]

    @cached_property
    def began(self) -> Times:
        """When each cause came, in real time."""
        return self.fit.stage.timeline.real_time[self.fit.rows[self.row]] - (
            self.delay * 0.999999 * NANOSECONDS
        ).astype(np.int64)

    @cached_property
    def log_delay(self) -> Floats:
        return np.log(self.delay + self.fit.stage.timeline.background.tick / 2 / NANOSECONDS)

    @cached_property
    def delay_bin(self) -> Integers:
        return np.searchsorted(self.fit.stage.timeline.grid.seconds[1:-1], self.delay * (1 + 1e-6), "right")

    @cached_property
    def delay_quantiles(self) -> Floats:
        """The 10%, 50% and 90% points of each pair's delay."""
        return weighted_quantiles(self.pair, self.delay, self.share, len(self.fit.channel), 0.1, 0.5, 0.9)

    def scatter(self, values: Floats, about_inputs: bool = True) -> Floats:
        """The variance of each pair's total of `values`, from blocks of time. Each cause counts in its own block.

        A block is expected to have its share of the inputs of that total, or nothing.
        """
        timeline = self.fit.stage.timeline
        pairs, blocks = np.flatnonzero(np.diff(self._offsets)), timeline.blocks
        slot = np.repeat(np.arange(len(pairs)) * blocks, np.diff(self._offsets)[pairs]) + self._block
        sums = sum_by(slot, values, len(pairs) * blocks).reshape(-1, blocks)
        if about_inputs:
            sums -= sums.sum(axis=1, keepdims=True) * timeline.inputs_by_block[self.fit.channel[pairs]]
        return sum_by(pairs, np.square(sums).sum(axis=1) * blocks / (blocks - 1), len(self.fit.channel))

    @cached_property
    def _block(self) -> Integers:
        return self.fit.stage.timeline.block(self.began)
