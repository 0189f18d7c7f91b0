"""Finding when each pair of a host changed.

One fit of the whole trace shows which calls each input event caused. Cuts are sought in that series, and each
promising one gets the full two-period test between its neighbours.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from ctnor_cli.inference.changes import segments
from ctnor_cli.inference.changes.compare import CHANGE, LEAST_DELAYS, NO_RIVAL, HostChanges, compare_host
from ctnor_cli.inference.changes.periods import side_by_side
from ctnor_cli.inference.dependencies.links import Detail
from ctnor_cli.inference.dependencies.rounds import Task, rounds
from ctnor_cli.inference.dependencies.timeline import grid_for
from ctnor_cli.inference.fdr import Hypotheses, priority
from ctnor_cli.model.arrays import Floats, Times, sum_by
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.host import Host
from ctnor_cli.trace.periods import during, with_one_output

Cuts = tuple[int, int, int]
FEWEST_MOMENTS = 12  # half-windows in which the input has events, on each side of a cut
PROMISING, FULL_TESTS = 0.02, 20  # the p-value below which a cut gets the full test, and how many may by chance


def scan_host(task: Task, host: Host) -> HostChanges:
    compare = cache(partial(_compare_around, task, host))
    records, hypotheses, unconverged = [np.empty(0, CHANGE)], Hypotheses(), []
    for _, found in rounds(replace(task, details=True), host, grid_for(task.model, host)):
        promising = min(PROMISING, FULL_TESTS / max(sum(item.hypotheses.count for item in found), 1))
        for item in found:
            hypotheses += item.hypotheses
            unconverged += [] if item.converged else [item.output]
            links, rivals = side_by_side([item])
            for link in links[0][links[0]["caused"] > 0]:
                channel = int(link["channel"])
                details = [item.details[each] for each in (channel, rivals.get(channel)) if each in item.details]
                series = _series(host.inputs.time[host.inputs.events(channel)], details)
                records.append(_scan_pair(host, link, series, promising, task.model.window_seconds, compare))
                hypotheses += Hypotheses.weighing(records[-1]["priority"][1:])
    return HostChanges(np.concatenate(records), hypotheses, unconverged)


def around(host: Host, output: int, cuts: Cuts) -> tuple[Host, Host]:
    """The two periods of one output on either side of the middle cut."""
    alone = with_one_output(host, output)
    return during(alone, cuts[0], cuts[1]), during(alone, cuts[1], cuts[2])


def _compare_around(task: Task, host: Host, output: int, cuts: Cuts) -> np.ndarray:
    periods = around(host, output, cuts)
    if not all(len(period.spans) for period in periods):
        return np.empty(0, CHANGE)
    records = compare_host(task, periods).records
    records["cuts"], records["priority"] = cuts, priority(np.diff(host.inputs.offsets))[records["channel"]]
    return records


def _series(time: Times, details: list[Detail]) -> tuple[Times, Floats, Floats, Floats]:
    """The input's times, and for each the calls that it led to, the runs, and the sum of their delays' logarithms."""
    began, calls, share, log_delay = (
        np.concatenate([getattr(detail, name) for detail in details])
        for name in ("began", "calls", "share", "log_delay")
    )
    cause = np.maximum(np.searchsorted(time, began, "right") - 1, 0)
    return (
        time,
        sum_by(cause, calls, len(time)),
        sum_by(cause, share, len(time)),
        sum_by(cause, share * log_delay, len(time)),
    )


def _lasting(time: Times, edges: list[int], window: float) -> bool:
    """Whether the input is busy for long enough on both sides of a cut. One user's page view is no change."""
    parts = (time[start:stop] for start, stop in pairwise(edges))
    return all(len(np.unique(part // int(window * NANOSECONDS / 2 + 1))) >= FEWEST_MOMENTS for part in parts)


def _scan_pair(
    host: Host,
    link: np.void,
    series: tuple[Times, Floats, Floats, Floats],
    promising: float,
    window: float,
    compare: Callable[[int, Cuts], np.ndarray],
) -> np.ndarray:
    """A record for each promising cut, or one for the whole trace if there is none."""
    time, calls, runs, log_delays = series
    whole, rates, timed = slice(0, len(time)), segments.rates(time, calls), runs.sum() >= 2 * LEAST_DELAYS
    by_rate = rates.cuts(whole, promising)
    by_delay = segments.delays(time, runs, log_delays).cuts(whole, promising) if timed else {}
    records = [np.empty(0, CHANGE)]
    for places in (by_rate, by_delay):
        times = [int(host.spans[0, 0]), *(int(time[place]) for place in places), int(host.spans[-1, 1]) + 1]
        for number, (place, of_episode) in enumerate(places.items()):
            # A change of rate often moves the delay too, and is then one change.
            if places is by_delay and any(abs(place - other) <= segments.MARGIN * len(time) for other in by_rate):
                continue
            edges = [0, *places, len(time)][number : number + 3]
            if not _lasting(time, edges, window):
                continue
            found = compare(int(link["output"]), (times[number], times[number + 1], times[number + 2]))
            found = found[found["channel"] == link["channel"]]
            for name in ("p_value", "delay_p_value"):
                found[name] = segments.allowing_for_search(found[name], of_episode)
            if places is by_delay:  # The search by rate has had its say on the weight.
                found["p_value"] = 1
            records.append(found)
    if any(map(len, records)):
        return np.concatenate(records)
    steady = np.zeros(1, CHANGE)
    steady["output"], steady["channel"], steady["inputs"] = link["output"], link["channel"], len(time)
    steady["weight"], steady["delay_median"], steady["rival"] = link["weight"], link["delay_median"], NO_RIVAL
    steady["priority"] = priority(steady["inputs"][:, 0])
    steady["low"] = steady["high"] = np.nan
    steady["dependency_p_value"], steady["delay_p_value"] = link["p_value"], 1 if timed else np.nan
    steady["statistic"] = rates.best_cut(whole)[1]
    steady["p_value"] = np.maximum(segments.searched_p_value(steady["statistic"]), promising)
    return steady
