"""Keeping the faults of a capture from reading as changes in the services."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctnor_cli.report.text import duration_text
from ctnor_cli.trace import outcomes
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.faults import LOSS, ROWS, Fault
from ctnor_cli.trace.trace import Trace
from ctnor_cli.workflows.shared.settings import Settings

BRIEF = 0.5  # of a period: a fault that is shorter is cut out of it
MOST_MISSING = 0.9
OLDER_RULES = (
    "some of these events were saved by an earlier ctnor, which counted calls differently (TLS, HTTP/2, address "
    "translation), so changes may be false; save them again from their captures"
)


def mismatches(traces: Sequence[Trace]) -> list[str]:
    """Warnings about periods that were not recorded alike."""
    warnings = [OLDER_RULES] if len({rules for trace in traces for rules in trace.rules}) > 1 else []
    if len({trace.one_direction for trace in traces}) > 1:
        warnings.append("one period holds a single direction of its traffic, so changes may be false")
    return warnings


def allowing_for_faults(traces: Sequence[Trace], settings: Settings) -> tuple[list[Trace], Settings, list[str]]:
    """The traces without their brief faults, least effects that lasting faults cannot reach, and notes on both."""
    cut, change, notes = [_without_brief_faults(trace) for trace in traces], settings.change, []
    if seconds := sum(observed.duration(trace.spans) for trace in traces) - sum(
        observed.duration(t.spans) for t in cut
    ):
        notes.append(f"Left out: {duration_text(seconds)} in which the capture was faulty.")
    if missing := missing_share(cut):
        # A call is counted only if both its request and the reply before it were captured.
        change = replace(change, min_effect=(1 + change.min_effect) / (1 - missing) ** 2 - 1)
        cut = [_without_silences(trace) for trace in cut]
        notes.append(
            f"With {missing:.1%} of the traffic missing, only changes of over {change.min_effect:.0%} count, "
            "and neither unanswered calls nor slow tails do."
        )
    offset = max((abs(f.size) for trace in cut for f in trace.faults if f.kind not in (LOSS, ROWS)), default=0)
    if 2 * offset > float(change.min_delay_effect):
        change = replace(change, min_delay_effect=2 * offset)
        notes.append(f"With a clock that is off, only changes in time of over {duration_text(2 * offset)} count.")
    return cut, replace(settings, change=change), notes


def missing_share(traces: Sequence[Trace]) -> float:
    sizes = (fault.size for trace in traces for fault in trace.faults if fault.kind in (LOSS, ROWS))
    return min(max(sizes, default=0), MOST_MISSING)


def _seconds(trace: Trace, faults: Sequence[Fault]) -> float:
    """How much of the observed time these faults cover."""
    covered = observed.union(observed.clip(trace.spans, fault.start, fault.stop) for fault in faults)
    return observed.duration(covered)


def _without_brief_faults(trace: Trace) -> Trace:
    limit, brief = BRIEF * observed.duration(trace.spans), list[Fault]()
    for fault in sorted(trace.faults, key=lambda fault: fault.stop - fault.start):
        if _seconds(trace, [*brief, fault]) < limit:
            brief.append(fault)
    if not brief:
        return trace
    holes = observed.union(np.array([[fault.start, fault.stop]]) for fault in brief)
    sound = np.concatenate([trace.spans[0, :1], holes.ravel(), trace.spans[-1, 1:]]).reshape(-1, 2).tolist()
    views = tuple(observed.union(observed.clip(view, *stretch) for stretch in sound) for view in trace.views)
    # A call that was open during a fault may have lost its reply.
    touched = np.searchsorted(holes[:, 0], trace.end, "right") > np.searchsorted(holes[:, 1], trace.time, "right")
    lasting = tuple(fault for fault in trace.faults if fault not in brief)
    return replace(trace.only(~touched), views=views, faults=lasting)


def _without_silences(trace: Trace) -> Trace:
    """A reply that the capture lost looks like none."""
    return replace(trace, outcome=trace.outcome * (trace.outcome != outcomes.UNANSWERED))
