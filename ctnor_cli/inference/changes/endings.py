"""Finding the replies at which a host's requests end in one period, and go on to another call in the other.

That is how an exception or an early return looks from outside. On a port with many routes it may touch too few
requests to move a weight, yet it follows most replies of one callee.
"""

from dataclasses import replace

import numpy as np
from scipy.special import bdtrc, betaincinv

from ctnor_cli.inference.changes.calls.blocks import block_seconds, blocks_of, share_test
from ctnor_cli.inference.changes.compare import CHANGE, NO_RIVAL, HostChanges
from ctnor_cli.inference.changes.steps import NOTHING, Replies, Steps
from ctnor_cli.inference.fdr import Hypotheses
from ctnor_cli.model.arrays import Floats, Integers, ratio
from ctnor_cli.trace.host import REPLY, Host
from ctnor_cli.trace.spans import duration

COINCIDENCE = 0.1  # the steps that a host takes on average, in the window in which one is put down to a reply
MOST = 0.5
FEWEST_REPLIES = 5  # in each period: fewer can hardly be significant


def with_endings(periods: tuple[Host, Host], found: HostChanges) -> HostChanges:
    """`found`, and a record for each such reply with the call that follows it. The periods must be aligned."""
    steps = [Steps.of(host) for host in periods]
    if not all(each.requests.any() for each in steps):
        return found
    window = COINCIDENCE * min(duration(each.host.spans) / len(each.time) for each in steps)
    fewer = np.minimum(*(np.diff(host.inputs.offsets) for host in periods))
    fitted = set(found.records[["channel", "output"]].tolist())
    records, hypotheses = [found.records], 0
    for channel in np.flatnonzero(fewer >= FEWEST_REPLIES).tolist():
        if periods[0].inputs.channels[channel].role != REPLY:
            continue
        replies = [Replies.of(each, channel, window) for each in steps]
        # Both totals are blind to the periods, so a reply that fails here need not count as a test.
        ended = sum(np.count_nonzero(each.route != NOTHING) for each in replies)
        continued = sum(np.count_nonzero(each.output != NOTHING) for each in replies)
        if (least := min(map(len, replies))) < FEWEST_REPLIES or min(ended, continued) < MOST * least:
            continue
        hypotheses += 1
        for whole, short in (replies, replies[::-1]):
            output = _lost_call(whole, short, window)
            if output != NOTHING and (channel, output) not in fitted:
                records.append(_record(replies, channel, output, window))
    among = found.hypotheses + Hypotheses(hypotheses, hypotheses)
    return replace(found, records=np.concatenate(records), hypotheses=among)


def _lost_call(whole: Replies, short: Replies, window: float) -> int:
    """The output that most often follows in `whole`, if the requests of `short` end instead; else NOTHING."""
    following = whole.output[whole.output != NOTHING]
    if len(following) < MOST * len(whole) or _newly_ended(whole, short) < MOST * len(short):
        return NOTHING
    output = int(np.bincount(following).argmax())
    # Further calls that end a request only dilute it, and a call that is overtaken by the end is still made.
    made, left = ((each.delays(output) <= window).sum() / each.steps.requests.sum() for each in (whole, short))
    return output if left < MOST * made else NOTHING


def _newly_ended(whole: Replies, short: Replies) -> float:
    """How many more requests end at these replies than a new mix of the same routes would explain."""
    ended, usual = (each.steps.by_route(each.route) for each in (short, whole))
    expected = ratio(usual, whole.steps.requests) * short.steps.requests
    return float((ended - expected)[whole.steps.requests > 0].sum())


def _record(replies: list[Replies], channel: int, output: int, window: float) -> np.ndarray:
    """Its weight is the share of the replies that the call follows. That and the share that end must both differ."""
    hosts = [each.steps.host for each in replies]
    seconds = [duration(host.spans) for host in hosts]
    delays = [each.delays(output) for each in replies]
    followed, ended = [delay <= window for delay in delays], [each.route != NOTHING for each in replies]
    blocks = [blocks_of(each.time, block_seconds(seconds)) for each in replies]
    inputs, calls = np.array([len(each) for each in replies]), np.array([marks.sum() for marks in followed])
    chance = np.array([np.diff(host.outputs.offsets)[output] for host in hosts]) / seconds * window

    record = np.zeros(1, CHANGE)
    record["output"], record["channel"], record["rival"], record["priority"] = output, channel, NO_RIVAL, 1
    record["inputs"], record["weight"] = inputs, calls / inputs
    record["low"], record["high"] = _intervals(calls / inputs, np.array([block[-1] + 1 for block in blocks]))
    record["dependency_p_value"], record["delay_p_value"] = bdtrc(calls - 1, inputs, chance), np.nan
    record["delay_median"] = [np.median(its[its <= window]) if its.min() <= window else np.nan for its in delays]
    record["statistic"], record["p_value"] = min(share_test(marks, blocks) for marks in (followed, ended))
    return record


def _intervals(share: Floats, blocks: Integers) -> tuple[Floats, Floats]:
    """Clopper and Pearson's at 95%, with each block of time as one trial."""
    hits, misses = share * blocks, (1 - share) * blocks
    low, high = betaincinv(hits, misses + 1, 0.025), betaincinv(hits + 1, misses, 0.975)
    return np.where(hits > 0, low, 0), np.where(misses > 0, high, 1)
