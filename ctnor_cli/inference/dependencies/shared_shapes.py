"""Learning the delay shapes that the pairs of two services share, by EM over the outputs of one service."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.dependencies.stage import Stage, Target
from ctnor_cli.model import em
from ctnor_cli.model.arrays import Floats, Integers, sum_by
from ctnor_cli.model.delays import FAMILIES, Histogram, Shape, log_uniform
from ctnor_cli.model.pairs import Output

ENTRIES = 150_000  # shapes are learnt from about this many; tests use every event
LEAST_EVENTS, MOST_ENTRIES = 1500, 1_500_000  # more entries than that, for this many events, up to this limit
INFLUENTIAL = 0.01  # of a group's events: a pair with more has moved the shape


@dataclass(frozen=True)
class SharedShape:
    """What EM found for one group of pairs. Counts are by cell, and of the events that EM saw."""

    shape: Shape
    counts: Floats
    exposure: Floats
    evidence: Floats  # as `counts`, with each pair of events weighed by its responsibility once more
    certainty: float  # the mean responsibility of the causes of its events
    influential: dict[tuple[int, int], Floats]  # the counts of such pairs, by output and input channel


@dataclass(frozen=True)
class Learnt:
    groups: list[SharedShape]  # in the order of the stage's groups
    stride: int  # EM saw one event in this many
    converged: bool


def merged(targets: list[Target]) -> tuple[Output, Integers]:
    """All the targets' events in time order, and the place of each among the events taken target by target."""
    time = np.concatenate([target.events.time for target in targets])
    end = np.concatenate([target.events.end for target in targets])
    density = np.concatenate([target.events.duration_density for target in targets])
    order = np.argsort(time, kind="stable")
    return Output(time, end, density).rows(order), order


def learn(stage: Stage, targets: list[Target], families: list[str], entries_per_event: float) -> Learnt:
    events = sum(len(target.events) for target in targets)
    budget = min(max(ENTRIES, LEAST_EVENTS * entries_per_event), MOST_ENTRIES)
    stride = max(int(events * entries_per_event / budget), 1)
    problem, outputs = em_problem(stage, targets, stride, entries_per_event)
    chosen = [FAMILIES[name] for name in families]
    # Histograms go first, since a parametric shape that starts far from the delays may never reach them.
    histograms = [family if isinstance(family, Histogram) else Histogram(states=False) for family in chosen]
    fit = em.fit(problem, histograms, [log_uniform(stage.grid)] * len(chosen), 0.05 + 1e-3 * problem.events)
    if histograms != chosen:
        fit = em.fit(problem, chosen, fit.shapes, 0.02 * len(chosen) ** 0.5 + 1e-5 * problem.events)

    cells, pair_group = stage.grid.cells, problem.group[problem.channel]
    slot = pair_group[problem.pair] * cells + problem.cell
    counts = sum_by(slot, fit.responsibility, len(chosen) * cells).reshape(-1, cells)
    caused = sum_by(problem.pair, fit.responsibility, len(pair_group))
    heavy = np.flatnonzero(caused > np.maximum(INFLUENTIAL * counts.sum(axis=1)[pair_group], 0.05))
    place = np.full(len(caused), len(heavy))
    place[heavy] = np.arange(len(heavy))
    own = sum_by(place[problem.pair] * cells + problem.cell, fit.responsibility, (len(heavy) + 1) * cells)
    keys, place = np.unique(problem.row * len(caused) + problem.pair, return_inverse=True)
    squares = sum_by(pair_group[keys % max(len(caused), 1)], sum_by(place, fit.responsibility) ** 2, len(chosen))
    certainty = squares / np.maximum(counts.sum(axis=1), 1e-9)
    evidence = sum_by(slot, fit.responsibility**2 / np.maximum(problem.value, 1), counts.size).reshape(counts.shape)
    groups = [
        SharedShape(
            fit.shapes[group],
            counts[group],
            stage.inputs.cell_exposure(channels),
            evidence[group],
            certainty[group],
            {},
        )
        for group, channels in enumerate(stage.groups.values())
    ]
    for pair, pair_counts in zip(heavy, own.reshape(-1, cells), strict=False):
        output, channel = divmod(int(outputs[pair]), len(stage.used))
        groups[pair_group[pair]].influential[targets[output].number, channel] = pair_counts
    return Learnt(groups, stride, fit.converged)


def em_problem(
    stage: Stage, targets: list[Target], stride: int, entries_per_event: float
) -> tuple[em.Problem, Integers]:
    """The EM problem of every `stride`-th event, and each pair's key: `target * channels + channel`.

    Thinning a Poisson process scales its weights and leaves its delays as they are.
    """
    everything, order = merged(targets)
    kept = np.arange(0, len(order), stride)
    sizes = np.array([len(target.events) for target in targets])
    target_of = np.repeat(np.arange(len(targets)), sizes)[order[kept]]
    pairs = stage.inputs.pairs(everything.rows(kept), int(stage.grid.edges[-1]), len(kept) * entries_per_event)
    key = target_of[pairs.row] * len(stage.used) + pairs.channel
    barred = [number * len(stage.used) + channel for number, target in enumerate(targets) for channel in target.barred]
    allowed = np.flatnonzero(~np.isin(key, barred))
    keys, pair = np.unique(key[allowed], return_inverse=True)
    channels, channel = np.unique(keys % max(len(stage.used), 1), return_inverse=True)

    row_of = np.full(len(order), -1)
    row_of[order[kept]] = np.arange(len(kept))
    first_columns = np.cumsum([0, *(len(target.background.owner) for target in targets)])
    parts = []
    for target, first_row, first_column in zip(targets, sizes.cumsum() - sizes, first_columns, strict=False):
        design = target.background
        rows = row_of[first_row : first_row + design.events][design.row]
        seen = np.flatnonzero(rows >= 0)
        parts.append((rows[seen], first_column + np.searchsorted(design.starts, seen, "right") - 1, design.value[seen]))
    background_row, background_column, background_value = map(np.concatenate, zip(*parts, strict=True))
    problem = em.Problem(
        grid=stage.grid,
        events=len(kept),
        row=pairs.row[allowed].astype(np.int64),
        pair=pair,
        cell=pairs.cell[allowed].astype(np.int64),
        value=pairs.value[allowed].astype(float),
        channel=channel,
        group=stage.group[channels],
        exposure=stage.inputs.exposure[channels],
        background_row=background_row,
        background_column=background_column,
        background_value=background_value.astype(float),
    )
    return problem, keys
