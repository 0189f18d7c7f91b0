"""Finding when each pair of a host changed.

One fit of the whole trace shows which calls each input event caused. Cuts are sought in that series, and each
promising one gets the full two-period test between its neighbours.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from ctnor_cli.events.host import Host
from ctnor_cli.inference import segments
from ctnor_cli.inference.changes import CHANGE, LEAST_DELAYS, HostChanges, compare_host
from ctnor_cli.inference.dependencies import Task, rounds
from ctnor_cli.inference.dispersion import Attributed
from ctnor_cli.inference.fdr import Hypotheses, priority
from ctnor_cli.inference.fitting import OutputFit
from ctnor_cli.inference.periods import during, with_one_output
from ctnor_cli.inference.stage import grid_for
from ctnor_cli.inference.totals import TotalFitter
from ctnor_cli.model.arrays import Floats, Times, sum_by

Cuts = tuple[int, int, int]


def scan_host(task: Task, fast: bool, host: Host) -> HostChanges:
    compare = cache(partial(_compare_around, task, fast, host))
    records, hypotheses, unconverged = [np.empty(0, CHANGE)], Hypotheses(), []
    weighted: dict[int, list[int]] = {}
    for stage, found in rounds(task, host, grid_for(task.model, host)):
        fitter = TotalFitter(stage, [item.output for item in found])
        for item in found:
            links = item.links[item.links["caused"] > 0]
            weighted.setdefault(item.output, []).extend(links["channel"].tolist())
            hypotheses += item.hypotheses
            unconverged += [] if item.converged else [item.output]
            if len(links) and (fit := fitter.fit(item.output, np.array(weighted[item.output]))):
                for link, series in zip(links, _series(fit, links["channel"].tolist()), strict=True):
                    found_for_pair = _scan_pair(host, link, *series, compare)
                    hypotheses += Hypotheses.weighing(np.concatenate(found_for_pair)["priority"][1:])
                    records += found_for_pair
    return HostChanges(np.concatenate(records), hypotheses, unconverged)


def around(host: Host, output: int, cuts: Cuts) -> tuple[Host, Host]:
    """The two periods of one output on either side of the middle cut."""
    alone = with_one_output(host, output)
    return during(alone, cuts[0], cuts[1]), during(alone, cuts[1], cuts[2])


def _compare_around(task: Task, fast: bool, host: Host, output: int, cuts: Cuts) -> np.ndarray:
    periods = around(host, output, cuts)
    if not all(len(period.spans) for period in periods):
        return np.empty(0, CHANGE)
    records = compare_host(task, fast, periods).records
    records["cuts"], records["priority"] = cuts, priority(np.diff(host.inputs.offsets))[records["channel"]]
    for name in ("p_value", "delay_p_value"):
        records[name] = segments.allowing_for_search(records[name])
    return records


def _series(fit: OutputFit, channels: list[int]) -> Iterator[tuple[Times, Floats, Floats]]:
    """For each channel: its events' times, the calls that each caused, and the sum of their delays' logarithms."""
    calls, streams = Attributed.of(fit), fit.stage.host.inputs
    owners = fit.channels[calls.place]
    for channel in channels:
        mine, time = np.flatnonzero(owners == channel), streams.time[streams.events(channel)]
        cause, share = np.maximum(np.searchsorted(time, calls.began[mine], "right") - 1, 0), calls.share[mine]
        yield time, sum_by(cause, share, len(time)), sum_by(cause, share * calls.log_delay[mine], len(time))


def _scan_pair(
    host: Host,
    link: np.void,
    time: Times,
    calls: Floats,
    log_delays: Floats,
    compare: Callable[[int, Cuts], np.ndarray],
) -> list[np.ndarray]:
    """A record for each promising cut, or one for the whole trace if there is none."""
    whole = slice(0, len(time))
    by_rate, statistic = segments.cuts(segments.rate_profile(calls), whole)
    timed = calls.sum() >= 2 * LEAST_DELAYS
    by_delay = segments.cuts(segments.delay_profile(calls, log_delays), whole)[0] if timed else []
    # A change of rate often moves the delay too, and is then one change.
    apart = [cut for cut in by_delay if all(abs(cut - other) > segments.MARGIN * len(time) for other in by_rate)]
    records = []
    for places, chosen in ((by_rate, by_rate), (by_delay, apart)):
        times = [int(host.spans[0, 0]), *(int(time[place]) for place in places), int(host.spans[-1, 1]) + 1]
        for number in (places.index(place) for place in chosen):
            found = compare(int(link["output"]), (times[number], times[number + 1], times[number + 2]))
            found = found[found["channel"] == link["channel"]]
            if places is by_delay:  # The search by rate has had its say on the weight.
                found["p_value"] = 1
            records.append(found)
    if any(map(len, records)):
        return records
    steady = np.zeros(1, CHANGE)
    steady["output"], steady["channel"], steady["inputs"] = link["output"], link["channel"], len(time)
    steady["weight"], steady["delay_median"] = link["weight"], link["delay_median"]
    steady["priority"] = priority(steady["inputs"][:, 0])
    steady["low"] = steady["high"] = np.nan
    steady["dependency_p_value"], steady["delay_p_value"] = link["p_value"], 1 if timed else np.nan
    steady["statistic"], steady["p_value"] = statistic, max(segments.searched_p_value(statistic), segments.PROMISING)
    return [steady]
