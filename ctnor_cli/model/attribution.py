"""Sharing output events among their causes, once the weights are fitted."""

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, sum_by
from ctnor_cli.runtime.jit import compiled


def run_lengths(parent: Integers, follows: Floats) -> Floats:
    """For each event, 1 plus the expected number of events that follow from it in a run.

    Three queries in a row are one cause and two followers, and users count all three against the cause. Event `i`
    follows the earlier event `parent[k, i]` with the probability `follows[k, i]`.
    """
    lengths = np.ones(parent.shape[1])
    _add_followers(parent, follows, lengths)
    return lengths


@compiled
def _add_followers(parent: Integers, follows: Floats, lengths: Floats) -> None:
    for event in range(len(lengths) - 1, 0, -1):
        for kind in range(len(parent)):
            lengths[parent[kind, event]] += follows[kind, event] * lengths[event]


def weighted_quantiles(label: Integers, value: Floats, weight: Floats, labels: int, *levels: float) -> Floats:
    """Quantiles of the non-negative values of each label, indexed [level, label]; NaN where a label has no weight."""
    quantiles = np.full((len(levels), labels), np.nan)
    totals = sum_by(label, weight, labels)
    if len(value):
        order = np.argsort(label + value / (2 * float(value.max()) + 1e-9))
        found = np.flatnonzero(totals > 0)
        targets = totals.cumsum()[found] - totals[found] * (1 - np.array(levels))[:, None]
        quantiles[:, found] = value[order[np.minimum(np.searchsorted(weight[order].cumsum(), targets), len(order) - 1)]]
    return quantiles
