"""Carrying on with a baseline whose calls an earlier ctnor counted by other rules.

If its captures are still there they are counted again, and nothing is lost. If not, the next capture starts a new
baseline, and is compared with the old one only for the changes that no difference in counting can produce.
"""

from dataclasses import replace

import numpy as np

from ctnor_cli.report.report import Row
from ctnor_cli.trace import outcomes
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.addresses import matching
from ctnor_cli.trace.arrays import Column, Mask
from ctnor_cli.trace.channels import hosts
from ctnor_cli.trace.host import REQUEST
from ctnor_cli.trace.joining import join
from ctnor_cli.trace.selection import selected
from ctnor_cli.trace.settings import ChannelSettings, ReadSettings
from ctnor_cli.trace.times import FIRST_DATE
from ctnor_cli.trace.trace import REPLIED, RULES, Trace
from ctnor_cli.workflows.monitor.captures import Capture

COPY_LAG = 250_000  # nanoseconds within which a machine forwards a packet
MOST_ROUND_TRIPS = 5  # that the older rules took for calls, for each true one


def outdated_since(periods: dict[int, Trace]) -> int | None:
    """When the first period that was counted by older rules begins."""
    return min((int(period.spans[0, 0]) for period in periods.values() if period.rules != (RULES,)), default=None)


def recounted(periods: dict[int, Trace], captures: list[Capture], read: ReadSettings) -> dict[int, Trace]:
    """The periods that `captures` still hold, counted again; or none, unless the newest is among them."""
    again = {}
    for number, period in periods.items():
        start, stop = period.spans.ravel()[[0, -1]].tolist()
        its = [capture for capture in captures if FIRST_DATE <= capture.start < stop and capture.seen.stop > start]
        trace = join([capture.trace(read) for capture in its]).between(start, stop + 1)
        if (
            trace.rules == (RULES,)
            and len(trace)
            and observed.duration(trace.spans) >= 0.9 * observed.duration(period.spans)
        ):
            again[number] = trace
    return again if max(periods, default=None) in again else {}


def with_outcomes(trace: Trace) -> Trace:
    """The older rules kept no outcomes, but they show which calls had a reply."""
    if trace.rules == (RULES,):
        return trace
    shown = np.where(trace.seen & REPLIED, outcomes.ANSWERED, outcomes.UNANSWERED).astype(np.uint8)
    return replace(trace, outcome=np.where(trace.outcome == outcomes.UNKNOWN, shown, trace.outcome))


def beyond_counting(row: Row, before: Trace, settings: ChannelSettings) -> bool:
    """Whether a change would show under any rules: a callee that refuses or ignores calls, is new, or is given up."""
    if row["change"] == "failing":
        # Streams that timed out among others looked answered, and handshakes made any failure look rarer.
        plain = row["failure"] == "refused" or (row["failure"] == "unanswered" and row["failed_share_after"] > 0.5)
        return plain and row["failed_share_after"] > MOST_ROUND_TRIPS * row["failed_share_before"]
    if row["input_role"] != REQUEST or row["change"] not in ("added", "dropped"):
        return False
    before = selected(before, settings)
    if row["change"] == "added":
        return not matching((*before.addresses, *before.workloads.values()), row["output_remote"]).any()
    (host,) = (
        each for each in hosts(before, replace(settings, host=()), testable=False) if each.address == row["host"]
    )
    output = [channel[:2] for channel in host.outputs.channels].index((row["output_service"], row["output_remote"]))
    events = host.outputs.event[host.outputs.events(output)]
    # A connection that sends nothing was a call then, and is none now.
    carried = (before.end[events] > before.time[events]) | row["output_service"].startswith("udp/")
    return bool(np.mean(carried & ~copied(before, events)) > 0.5)


def copied(trace: Trace, events: Column) -> Mask:
    """Which of `events` may be other calls, seen again on the far side of address translation."""
    others = np.delete(np.arange(len(trace)), events)
    others = others[np.argsort(trace.time[others])]
    time, end = trace.time[events], trace.end[events]
    following, found = np.searchsorted(trace.time[others], time), np.zeros(len(events), bool)
    for step in (-1, 0) if len(others) else ():
        nearest = others.take(following + step, mode="clip")
        found |= (abs(trace.time[nearest] - time) < COPY_LAG) & (abs(trace.end[nearest] - end) < COPY_LAG)
    return found
