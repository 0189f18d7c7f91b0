"""Sharing an output's events among their causes, once the weights are fitted."""

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Times, sum_by
from ctnor_cli.model.design import BURST, Design
from ctnor_cli.model.pairs import Output
from ctnor_cli.model.solver import Solution
from ctnor_cli.runtime.jit import compiled


def responsibilities(design: Design, solution: Solution) -> Floats:
    """`z`: for each entry of the design, the probability that its column caused its event."""
    return design.value * solution.weights[design.column] / solution.intensity[design.row]


def family_sizes(output: Output, design: Design, solution: Solution) -> Floats:
    """For each event, 1 plus the expected number of events that follow from it in a burst.

    Three queries in a row are one cause and two autocorrelated events. Users count all three against the cause.
    """
    sizes = np.ones(len(output))
    bursts = np.flatnonzero((design.owner == BURST) & (solution.weights > 0))
    if len(bursts):
        follows = np.zeros(len(output))
        for column in bursts:
            entries = slice(design.starts[column], design.starts[column + 1])
            follows[design.row[entries]] += design.value[entries] * solution.weights[column]
        _add_descendants(
            output.time, output.end, np.argsort(output.end, kind="stable"), follows / solution.intensity, sizes
        )
    return sizes


@compiled
def _add_descendants(time: Times, end: Times, by_end: Integers, follows: Floats, sizes: Floats) -> None:
    """Each event descends from the one that most recently began or ended."""
    place = len(time) - 1
    for event in range(len(time) - 1, 0, -1):
        while place >= 0 and (end[by_end[place]] > time[event] or by_end[place] >= event):
            place -= 1
        parent = by_end[place] if place >= 0 and end[by_end[place]] >= time[event - 1] else event - 1
        sizes[parent] += follows[event] * sizes[event]


def weighted_medians(label: Integers, value: Floats, weight: Floats, labels: int) -> Floats:
    """The weighted median of the values of each label; NaN where a label has no weight."""
    medians = np.full(labels, np.nan)
    totals = sum_by(label, weight, labels)
    if len(value):
        order = np.argsort(label + value / (2 * float(value.max()) + 1e-9), kind="stable")
        found = np.flatnonzero(totals > 0)
        halfway = np.searchsorted(weight[order].cumsum(), (totals.cumsum() - totals / 2)[found])
        medians[found] = value[order[np.minimum(halfway, len(order) - 1)]]
    return medians
