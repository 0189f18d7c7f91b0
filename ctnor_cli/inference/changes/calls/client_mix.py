"""Telling a change in a service's replies from a change in who asks, as when load falls and its probes go on."""

from dataclasses import replace

import numpy as np

from ctnor_cli.inference.changes.calls.compare import DURATION_CHANGES, POWERS, CallTest
from ctnor_cli.inference.changes.calls.samples import Sample
from ctnor_cli.inference.settings import ChangeSettings
from ctnor_cli.model.arrays import Floats
from ctnor_cli.trace.arrays import Column

FEWEST_REQUESTS = 5  # in each period, for a client to count as one of its own
HIGHEST_UNASKED = 90  # A percentile beyond this rests on too few calls, unless the test has chosen it.


def unless_mixed(test: CallTest, settings: ChangeSettings) -> CallTest:
    """`test`, which shows no change if no percentile moves once each client has one share in both periods."""
    if test.change not in DURATION_CHANGES or test.comparison.subject.callee is not None or not test.percentile:
        return test
    answered = [sample.answered() for sample in test.comparison.samples]
    names, client = np.unique(np.concatenate([_clients(sample) for sample in answered]), return_inverse=True)
    clients = np.split(client, [len(answered[0])])
    lasting = np.min([np.bincount(each, minlength=len(names)) for each in clients], axis=0) >= FEWEST_REQUESTS
    groups = [np.where(lasting[each], each, len(names)) for each in clients]
    counts = np.array([np.bincount(each, minlength=len(names) + 1) for each in groups])
    common = counts.min(axis=0)
    if not common[-1] and 2 * counts[:, -1].max() > counts.sum(axis=1).min():
        return test  # Many of the requests have nothing like them in the other period.
    powers = {rank: power for rank, power in POWERS.items() if rank <= max(test.percentile, HIGHEST_UNASKED)}
    before, after = (
        _percentiles(sample.duration, common[group] / count[group], list(powers))
        for sample, group, count in zip(answered, groups, counts, strict=True)
    )
    shorter, longer = (before, after) if test.change == DURATION_CHANGES[0] else (after, before)
    moved = longer > shorter * (1 + settings.min_effect) ** np.array(list(powers.values()))
    return test if moved.any() else replace(test, change="none")


def _clients(sample: Sample) -> Column:
    trace = sample.trace
    names = np.array([trace.workloads.get(address, address) for address in trace.addresses])
    return names[trace.links[np.searchsorted(trace.offsets, sample.event, "right") - 1, 0]]


def _percentiles(values: Floats, weights: Floats, ranks: list[int]) -> Floats:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return values[order[np.searchsorted(total, total[-1] * np.array(ranks) / 100)]]
