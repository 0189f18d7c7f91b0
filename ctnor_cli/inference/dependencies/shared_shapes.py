"""Learning the delay shapes that the many pairs between two services share, by EM.

A shape fitted to the very pair under test makes the null too light. So a pair is charged for its share of the
shape's parameters, or, if it is large, has bins of its own.
"""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.dependencies.stage import MANY_PAIRS, Stage
from ctnor_cli.model import em
from ctnor_cli.model.arrays import Floats, Integers, Mask, ratio, renumbered, sum_by
from ctnor_cli.model.background import COLUMNS
from ctnor_cli.model.delays import FAMILIES, Shape, log_uniform
from ctnor_cli.model.exposure import by_cell
from ctnor_cli.model.grid import NESTED, Grid
from ctnor_cli.trace.arrays import rows_of

EXPLAINED = 0.9  # the share of an event, or of many, from which open requests count as having explained it
EVENTS = 600  # A shape is learnt from about this many of a service's calls. Tests use them all.
OWN_SHAPE_EVENTS = 30  # A pair with this many of those can afford its own bins.
MOST_ENTRIES = 1_000_000
PRIOR_EVENTS, PRIOR_SHARE = 5.0, 0.01  # spread over all delays, so that none is ruled out
HISTOGRAM_PARAMETERS = 3  # in effect, once it is blurred: with this many the null holds in simulation


@dataclass(frozen=True)
class Shapes:
    """A combination of an input's group and an output's service has the key `service * groups + group`."""

    stage: Stage
    service: Integers  # of each output
    combinations: Integers  # those that EM saw, ascending
    density: Floats  # of each of those, and last the prior
    waits: Mask  # of each of those: nearly all of its calls come while their requests are open
    parameters: dict[int, Shape]  # by place in `combinations`
    pairs: Integers  # the keys of those that EM saw, ascending
    own: Mask  # of each of those: it has bins of its own
    freedom: Floats  # its share of its shape's parameters
    converged: bool = True

    def of(self, keys: Integers) -> tuple[Integers, Floats]:
        """For each pair, its row of `density` or -1 for bins of its own, and its share of that shape's parameters."""
        output, channel = np.divmod(keys, self.stage.channels)
        shape = _place(self.combinations, self.service[output] * len(self.stage.families) + self.stage.group[channel])
        seen = _place(self.pairs, keys)
        size = self.stage.group_pairs[self.stage.group[channel]] * np.bincount(self.service)[self.service[output]]
        shared = (size >= MANY_PAIRS) & ~np.append(self.own, False)[seen]
        return np.where(shared, shape, -1), np.append(self.freedom, 0)[seen] * shared


def _place(table: Integers, keys: Integers) -> Integers:
    """Where each key is in a sorted table; `len(table)` if it is not."""
    place = np.searchsorted(table, keys)
    return np.where(np.append(table, -1)[place] == keys, place, len(table))


def learn(stage: Stage, outputs: Integers) -> Shapes:
    grid, nothing = stage.timeline.grid, np.empty(0, np.int64)
    service = np.unique([channel.service for channel in stage.host.outputs.channels], return_inverse=True)[1]
    prior = log_uniform(grid).density * (np.arange(grid.cells) < NESTED * grid.bins)
    blank = Shapes(stage, service, nothing, prior[None], np.zeros(1, bool), {}, nothing, np.empty(0, bool), np.empty(0))
    largest = np.max(stage.group_pairs[stage.group[stage.used]], initial=0)
    outputs = outputs[largest * np.bincount(service)[service[outputs]] >= MANY_PAIRS]
    if not len(outputs):
        return blank
    problem, keys, combinations = em_problem(stage, _sample(stage, outputs, service), service)
    if not len(keys):
        return blank
    group = combinations % len(stage.families)
    names = (stage.families[number] for number in group.tolist())
    families = {place: FAMILIES[name] for place, name in enumerate(names) if name in FAMILIES}
    # Histograms go first, since a parametric shape that starts far from the delays may never reach them.
    fit = em.fit(problem, {}, np.tile(log_uniform(grid).density, (len(group), 1)), 0.05 + 1e-3 * problem.events)
    if families:
        fit = em.fit(problem, families, fit.density, 0.02 * len(families) ** 0.5 + 1e-5 * problem.events)

    # Wide bins fill up with coincidences, so each event counts once more by how surely it is its pair's.
    _, cause = renumbered(problem.row * stage.channels + keys[problem.pair] % stage.channels)
    evidence = fit.responsibility * sum_by(cause, fit.responsibility)[cause]
    combination = problem.group[problem.member]
    counts = sum_by(combination[problem.pair] * grid.cells + problem.cell, evidence, fit.density.size)
    counts = counts.reshape(fit.density.shape)
    exposure = np.zeros((len(stage.families), 2, grid.bins))
    np.add.at(exposure, stage.group, stage.inputs.exposure)
    density = _smoothed(grid, counts, by_cell(exposure[group]), prior)
    parameters, prior_events = np.full(len(group), HISTOGRAM_PARAMETERS), np.full(len(group), PRIOR_EVENTS)
    for place, shape in fit.shapes.items():
        density[place], parameters[place], prior_events[place] = shape.density, len(shape.parameters), 0
    caused = sum_by(problem.pair, fit.responsibility, len(keys))
    freedom = caused * ratio(parameters, sum_by(combination, caused) + prior_events)[combination]
    own = (caused >= OWN_SHAPE_EVENTS) & ~np.isin(combination, list(families))
    density = np.vstack([density, prior])
    waits = np.append(counts[:, grid.bins :].sum(axis=1) > EXPLAINED * (counts.sum(axis=1) + PRIOR_EVENTS), False)
    return Shapes(stage, service, combinations, density, waits, fit.shapes, keys, own, freedom, fit.converged)


def _sample(stage: Stage, outputs: Integers, service: Integers) -> Integers:
    """Every so many of the outputs' events. That scales weights, and leaves delays alone."""
    calls = stage.timeline.outputs
    rows = rows_of(calls.events.offsets, outputs)
    its = service[calls.events.channel[rows]]
    affordable = MOST_ENTRIES / max(stage.inputs.entries_per_event(calls, rows, np.ones(len(rows), bool)), 1)
    totals = np.bincount(its, minlength=service.max() + 1)
    wanted = EVENTS * min(affordable / np.minimum(totals, EVENTS).sum(), 1)
    stride = np.maximum(totals / wanted, 1).astype(np.int64)
    return rows[rows % stride[its] == 0]


def em_problem(stage: Stage, rows: Integers, service: Integers) -> tuple[em.Problem, Integers, Integers]:
    """The EM problem of these output events, the keys of its pairs, and the combination that each group is."""
    timeline, answered = stage.timeline, np.ones(len(rows), bool)
    pairs, key = stage.pairs(rows, answered, stage.inputs.entries_per_event(timeline.outputs, rows, answered))
    keys, pair = renumbered(key)
    output, channel = np.divmod(keys, stage.channels)
    combination = service[output] * len(stage.families) + stage.group[channel]
    members, member = np.unique(combination * stage.channels + channel, return_inverse=True)
    combinations, group = np.unique(members // stage.channels, return_inverse=True)
    column, value = timeline.background.entries(rows)
    column_key, present = timeline.outputs.events.channel[rows] * COLUMNS + column, np.flatnonzero(value)
    problem = em.Problem(
        grid=timeline.grid,
        events=len(rows),
        row=pairs.row.astype(np.int64),
        pair=pair,
        cell=pairs.cell.astype(np.int64),
        value=pairs.value.astype(float),
        member=member,
        group=group,
        exposure=stage.inputs.exposure[members % stage.channels],
        background_row=present % len(rows),
        background_column=renumbered(column_key.take(present))[1],
        background_value=value.take(present).astype(float),
    )
    return problem, keys, combinations


def _smoothed(grid: Grid, counts: Floats, exposure: Floats, prior: Floats) -> Floats:
    """Histograms that new events can be tested on: blurred over neighbouring bins, and with the prior added."""
    widths = np.resize(grid.widths, grid.cells)
    blurred = np.array([counts, exposure / widths]).reshape(2, len(counts), -1, grid.bins)
    for _ in range(2):
        padded = np.concatenate([blurred[..., :1], blurred, blurred[..., -1:]], axis=-1)
        blurred = (padded[..., :-2] + 2 * blurred + padded[..., 2:]) / 4
    prior_events = np.maximum(PRIOR_EVENTS, PRIOR_SHARE * counts.sum(axis=1))
    return (
        ratio(blurred[0], blurred[1]).reshape(counts.shape) / widths
        + ratio(prior_events, exposure @ prior)[:, None] * prior
    )
