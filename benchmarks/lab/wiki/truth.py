"""The calls in short: how often each endpoint of a workload calls each target, and how long that takes."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from statistics import median

from benchmarks.lab.wiki.addresses import WORKLOADS
from benchmarks.lab.wiki.calls import FROM_TIMER, Call
from benchmarks.lab.wiki.plan import LOAD, PLANTED

MEASURES = ("requests", "calls", "median_s")
COLUMNS = ("workload", "endpoint", "target", *(f"{name}_{period}" for period in LOAD for name in MEASURES), "change")
Edge = tuple[str, str, str]


def _durations(calls: Sequence[Call]) -> dict[Edge, list[float]]:
    """Calls whose request came before the period are left out."""
    endpoint = {FROM_TIMER: FROM_TIMER} | {call.id: call.operation for call in calls}
    durations = defaultdict(list)
    for call in calls:
        if call.parent in endpoint:
            edge = WORKLOADS[call.client], endpoint[call.parent], WORKLOADS[call.server]
            durations[edge].append(call.end - call.start)
    return durations


def _changes(edge: Edge) -> str:
    return " ".join(change for *planted, change in PLANTED if tuple(planted) in (edge, (edge[0], "*", edge[2])))


def truth_rows(periods: Mapping[str, Sequence[Call]]) -> list[tuple[object, ...]]:
    durations = [_durations(periods[period]) for period in LOAD]
    requests = [Counter((WORKLOADS[call.server], call.operation) for call in periods[period]) for period in LOAD]
    rows = []
    for edge in sorted(set().union(*durations)):
        figures: list[object] = []
        for served, made in zip(requests, durations, strict=True):
            seconds = made.get(edge, [])
            figures += served[edge[:2]], len(seconds), f"{median(seconds):.6f}" if seconds else ""
        rows.append((*edge, *figures, _changes(edge)))
    return rows
