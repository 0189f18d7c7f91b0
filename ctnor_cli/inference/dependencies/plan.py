"""Deciding, for the outputs of one service, which delay shape each input gets.

A shape fitted to the very pair under test makes the null too light. So a pair either borrows a shape that other
pairs determined and is tested on one weight, or has bins of its own and is tested on all of them.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ctnor_cli.errors import CtnorError
from ctnor_cli.inference.dependencies.layouts import single, smoothed_density
from ctnor_cli.inference.dependencies.shared_shapes import Learnt, SharedShape, learn, merged
from ctnor_cli.inference.dependencies.stage import Stage, Target
from ctnor_cli.model.arrays import Mask
from ctnor_cli.model.delays import FAMILIES, Histogram
from ctnor_cli.model.design import Layout, Layouts
from ctnor_cli.model.grid import ANSWERED, STATES

MANY_PAIRS = 8  # a group of this many shares a histogram
OWN_SHAPE_EVENTS = 30  # an influential pair with this many events can afford its own bins
CHEAP_ENTRIES = 500_000  # up to here, the whole window is searched whatever the shapes say
NEGLIGIBLE = 0.01  # of a group's events
PLAIN_EVENTS, CHANCE_EVENTS = 100, 8  # in EM's events, weighed by how certain their causes are
MOST_ENTRIES = 60_000_000  # for one output: about 3 GB


@dataclass
class Plan:
    layouts: Layouts
    own_shape: Mask  # by input channel
    families: list[str]  # by group
    reach: int  # nanoseconds for which an answered input is still a candidate
    entries_per_event: float
    learnt: Learnt | None
    special: dict[int, dict[int, Layout]] = field(default_factory=lambda: defaultdict(dict))  # by output and channel
    extra_freedom: dict[int, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))

    def layouts_for(self, target: Target) -> Layouts:
        layouts = self.layouts.replacing(self.special.get(target.number, {}))
        chosen = layouts.chosen.copy()
        chosen[target.barred] = -1
        return Layouts(layouts.table, chosen)


def make_plan(stage: Stage, targets: list[Target]) -> Plan:
    service = stage.host.outputs.channels[targets[0].number].service
    families = [stage.settings.family(input_service, service) for input_service, _ in stage.groups]
    shared = [
        not isinstance(FAMILIES[family], Histogram) or len(channels) * len(targets) >= MANY_PAIRS
        for family, channels in zip(families, stage.groups.values(), strict=True)
    ]
    everything, reach = merged(targets)[0], int(stage.grid.edges[-1])
    entries = stage.inputs.entries_per_event(everything, reach)
    costly = entries * len(everything) > CHEAP_ENTRIES
    learnt = learn(stage, targets, families, entries) if any(shared) else None
    if learnt and costly:
        reach = _reach(stage, learnt)
        entries = stage.inputs.entries_per_event(everything, reach)
    _refuse_if_too_large(stage, targets, entries)

    choices, chosen = [single(np.ones(stage.grid.cells))], np.full(len(stage.used), -1)
    plan = Plan(Layouts.of(choices, chosen), np.zeros(len(chosen), bool), families, reach, entries, learnt)
    for group, channels in enumerate(stage.groups.values()):
        if learnt and shared[group]:
            chosen[channels] = len(choices)
            choices.append(_share(stage, plan, learnt.groups[group], families[group], learnt.stride))
        else:
            chosen[channels], plan.own_shape[channels] = len(choices) + np.arange(len(channels)), True
            choices += [stage.own_bins(channel, families[group]) for channel in channels]
    plan.layouts = Layouts.of(choices, chosen)
    return plan


def _share(stage: Stage, plan: Plan, group: SharedShape, family_name: str, stride: int) -> Layout:
    """The group's layout. Enters in `plan` what its influential pairs need so that their nulls hold."""
    family = FAMILIES[family_name]
    within = np.ones((STATES, stage.grid.bins))
    within[ANSWERED] = stage.grid.edges[1:] <= plan.reach
    if not isinstance(family, Histogram):
        for (output, channel), counts in group.influential.items():
            plan.extra_freedom[output][channel] = len(group.shape.parameters) * counts.sum() / group.counts.sum()
        return single(group.shape.density * within.ravel())

    def borrowed(counts: np.ndarray) -> Layout:
        return single(
            smoothed_density(stage.grid, counts * group.certainty, group.exposure, family.states) * within.ravel()
        )

    for (output, channel), counts in group.influential.items():
        if counts.sum() * stride >= OWN_SHAPE_EVENTS and counts.sum() > 0.05 * group.counts.sum():
            plan.special[output][channel] = stage.own_bins(channel, family_name)
        else:
            plan.special[output][channel] = borrowed(np.maximum(group.counts - counts, 0))
    return borrowed(group.counts)


def _reach(stage: Stage, learnt: Learnt) -> int:
    """The delay past which answered inputs cause next to nothing, in any group.

    On a busy host, some input lies at every long delay, so those bins hold events that could as well be the leak's.
    Where the causes are otherwise plain, only events whose cause stands out are counted.
    """
    needed, bins = 1, stage.grid.bins
    plain = sum(group.counts.sum() * group.certainty for group in learnt.groups) >= PLAIN_EVENTS
    for group in learnt.groups:
        later, telling = (cells[:bins][::-1].cumsum()[::-1] for cells in (group.counts, group.evidence))
        last = int(np.count_nonzero(later > max(NEGLIGIBLE * group.counts.sum(), 1)))
        if plain and (widest := int(np.count_nonzero(telling > CHANCE_EVENTS))) < last:
            last = min(last, int(np.searchsorted(stage.grid.edges, 8 * stage.grid.edges[widest])))
        needed = max(needed, last)
    return int(stage.grid.edges[needed])


def _refuse_if_too_large(stage: Stage, targets: list[Target], entries_per_event: float) -> None:
    largest = max(targets, key=lambda target: len(target.events))
    if (entries := len(largest.events) * entries_per_event) > MOST_ENTRIES:
        service, remote, *_ = stage.host.outputs.channels[largest.number]
        raise CtnorError(
            f"{stage.host.address}: calls to {remote} {service} have about {entries:,.0f} candidate causes, and the "
            f"limit is {MOST_ENTRIES:,}; use --by service, a shorter --window or a shorter capture"
        )
