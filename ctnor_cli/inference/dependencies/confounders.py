"""Further background for the outputs that have a plausible cause: waves of load, spells of work, and timers."""

from collections.abc import Iterator

import numpy as np

from ctnor_cli.inference.dependencies.fit import Fit
from ctnor_cli.model.arrays import Compact, Floats, Integers, Mask, Rows, Times, stable_order, sum_by
from ctnor_cli.model.rhythm import periods, rhythm_columns
from ctnor_cli.model.waves import Load
from ctnor_cli.trace.arrays import offsets_of, rows_of

MOST_WAVE_EVENTS = 1_000_000  # an output's events times its inputs; past it, all inputs have one wave

Columns = tuple[Integers, Integers, Rows, Compact]  # the output and size of each; then all their rows and values


def with_confounders(fit: Fit, plausible: Mask) -> tuple[Fit, Floats]:
    """The wider fit, and for each output the statistic of its spells."""
    time = fit.stage.timeline.outputs.events.time[fit.rows]
    calm = _beside(fit, [*_waves(fit, plausible, time), *_rhythms(fit, plausible, time)])
    fit = _beside(calm, list(_spells(calm, plausible, time)))
    return fit, 2 * sum_by(fit.row_output, np.log(fit.solution.intensity / calm.solution.intensity))


def _beside(fit: Fit, found: list[Columns]) -> Fit:
    return fit.beside(*map(np.concatenate, zip(*found, strict=True))) if found else fit


def _waves(fit: Fit, plausible: Mask, time: Times) -> Iterator[Columns]:
    """The waves of each pair's input; for a pair that shares a shape, those of its whole group."""
    stage = fit.stage
    source = np.where(fit.shape >= 0, stage.channels + stage.group[fit.channel], fit.channel)
    output, _ = np.divmod(np.unique((fit.output * (stage.everything + 1) + source)[plausible]), stage.everything + 1)
    crowded = np.bincount(output, minlength=len(fit.outputs)) * fit.design.events > MOST_WAVE_EVENTS
    source[crowded[fit.output]] = stage.everything
    some, share = fit.responsibility
    sources, entry_row = source[fit.entry_pair[some]], fit.entries.row[some]
    order = stable_order(sources)
    sources = sources[order]
    for number in np.unique(source[plausible]).tolist():
        # Calls that are clearly another input's, or that continue a run, say nothing of this input's waves.
        mine = order[np.searchsorted(sources, number) : np.searchsorted(sources, number, "right")]
        unclaimed = fit.steady_share + sum_by(entry_row[mine], share[mine], len(time))
        yield _columns(fit, stage.load(number), np.unique(fit.output[plausible & (source == number)]), time, unclaimed)


def _spells(fit: Fit, plausible: Mask, time: Times) -> Iterator[Columns]:
    """A host that is short of CPU works in spells, in which it sends replies and unrelated calls alike."""
    some, share = fit.responsibility
    share = share * fit.after_reply
    after_reply = 2 * sum_by(fit.entry_pair[some], share, len(plausible)) > fit.by_pair(fit.solution.weights)
    outputs = np.unique(fit.output[plausible & after_reply])
    if len(outputs):
        unclaimed = fit.steady_share + sum_by(fit.entries.row[some], share, len(time))
        yield _columns(fit, fit.stage.replies, outputs, time, unclaimed)


def _columns(fit: Fit, load: Load, outputs: Integers, time: Times, unclaimed: Floats) -> Columns:
    rows, first = rows_of(fit.design.first_row, outputs), offsets_of(fit.design.events[outputs])
    place, (starts, row, value) = load.columns(time[rows], first, unclaimed[rows])
    return outputs[place], np.diff(starts), row, value


def _rhythms(fit: Fit, plausible: Mask, time: Times) -> Iterator[Columns]:
    """A timer's calls are foreseen, which leaves the others plainer. An input that is a timer too has its control."""
    timeline, loose = fit.stage.timeline, fit.steady_share > 0.5
    wanted = np.zeros(len(fit.outputs), bool)
    wanted[fit.output[plausible]] = True
    wanted[fit.output[plausible & (timeline.input_periods[1][fit.channel] > 0.5)]] = False
    ticks = np.flatnonzero(loose & wanted[fit.row_output])
    series = np.searchsorted(ticks, fit.design.first_row)
    period = periods(series, time[ticks], timeline.loop)[0]
    for output in np.flatnonzero(period).tolist():
        rows = fit.design.rows(output)
        begins = fit.follows[rows] < 0.5
        sizes, row, value = rhythm_columns(time[rows], time[rows][begins], period[output], timeline.grid.tick)
        yield np.full(len(sizes), output), sizes, row, value
