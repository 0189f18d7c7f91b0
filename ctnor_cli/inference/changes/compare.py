"""Testing each pair of a host for a change of weight, and of delay, between two periods."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc

from ctnor_cli.inference.changes import weights
from ctnor_cli.inference.changes.periods import side_by_side
from ctnor_cli.inference.dependencies.links import LINK
from ctnor_cli.inference.dependencies.rounds import Task, rounds
from ctnor_cli.inference.dependencies.testing import PLAUSIBLE
from ctnor_cli.inference.dependencies.timeline import Timeline, grid_for
from ctnor_cli.inference.fdr import Hypotheses, priority
from ctnor_cli.model.arrays import Floats, ratio, sum_by
from ctnor_cli.trace.host import Host

LEAST_DELAYS = 10  # calls in each period, or bursts of them, for a test of their delay
LEAST_DISPERSION = 0.05  # Even a call that every request makes is miscounted now and then.
NO_RIVAL = -1

# One record for each pair that has a weight in either period. Fields of two values are (before, after).
# `cuts` is where the first period begins, the second begins, and the second ends, if a scan chose them.
CHANGE = np.dtype(
    [(name, np.int64) for name in ("output", "channel", "rival")]
    + [("inputs", np.int64, 2), ("cuts", np.int64, 3), ("priority", float)]
    + [(name, float, 2) for name in ("weight", "low", "high", "delay_median", "log_delay", "dependency_p_value")]
    + [(name, float) for name in ("statistic", "p_value", "delay_statistic", "delay_p_value")]
)


@dataclass(frozen=True)
class HostChanges:
    records: np.ndarray
    hypotheses: Hypotheses  # about weights; each delay that was tested is one more
    unconverged: list[int]  # outputs


def compare_host(task: Task, fast: bool, periods: tuple[Host, Host]) -> HostChanges:
    """The periods must be aligned. Each is fitted as `deps` would fit it, or if `fast` as `bound` would."""
    grid, task = grid_for(task.model, *periods), replace(task, bound=fast, errors=True)
    sizes = [np.diff(host.outputs.offsets) for host in periods]
    fewer = np.minimum(*(np.diff(host.inputs.offsets) for host in periods))
    parts, rivals, hypotheses, unconverged = [np.empty((2, 0), LINK)], [], Hypotheses(), []
    for both in zip(*(rounds(task, host, grid) for host in periods), strict=True):
        found = [{item.output: item for item in items} for _, items in both]
        # A later round is for the outputs that were left unexplained in every period that has them.
        outputs = [
            output
            for output in sorted(found[0].keys() | found[1].keys())
            if all(output in mine or not size[output] for mine, size in zip(found, sizes, strict=True))
        ]
        for output in outputs:
            links, its = side_by_side([mine.get(output) for mine in found])
            links["output"] = output
            parts.append(links)
            rivals += [its.get(channel, NO_RIVAL) for channel in links["channel"][0].tolist()]
            if not all(mine[output].converged for mine in found if output in mine):
                unconverged.append(output)
        hypotheses = sum(both[0][0].hypotheses(np.array(outputs, np.int64), fewer > 0, priority(fewer)), hypotheses)
    records = _tested(np.hstack(parts), [stage.timeline for stage, _ in both])
    records["rival"], records["priority"] = rivals, priority(fewer)[records["channel"]]
    return HostChanges(records, hypotheses, unconverged)


def _tested(links: np.ndarray, timelines: list[Timeline]) -> np.ndarray:
    """`links` and what follows are indexed [period, pair]."""
    records, channel = np.zeros(links.shape[1], CHANGE), links["channel"][0]
    records["output"], records["channel"] = links["output"][0], channel
    inputs = np.array([timeline.inputs.counts[channel] for timeline in timelines])
    blocks = np.array([ratio(np.ones(1), np.square(each.inputs_by_block[channel]).sum(axis=1)) for each in timelines])
    watched = np.where(links["weight"] > 0, ratio(links["caused"], links["weight"]), inputs)
    # A period in which the pair is hardly there says little of its scatter.
    telling = links["p_value"] <= np.maximum(links["p_value"].min(axis=0), PLAUSIBLE)
    dispersion = np.maximum((links["dispersion"] * telling).max(axis=0), 1)
    per_input = np.where(inputs > 0, ratio(np.ones(1), watched), np.nan)
    low, high = weights.intervals(links["caused"], np.maximum(np.where(telling, links["dispersion"], dispersion), 1))
    records["inputs"], records["weight"] = inputs.T, (links["caused"] * per_input).T
    records["low"], records["high"] = (low * per_input).T, (high * per_input).T
    records["dependency_p_value"] = links["p_value"].T

    caused = _with_doubt(links, watched, timelines)
    # Requests that make one call or none scatter less than Poisson. Under the null, any difference is scatter too.
    difference = np.diff(ratio(caused, watched), axis=0)[0] ** 2 * ratio(watched.prod(axis=0), watched.sum(axis=0))
    dispersion = np.minimum(
        dispersion, (links["scatter"] * telling).max(axis=0) + ratio(difference, caused.sum(axis=0)) + LEAST_DISPERSION
    )
    records["statistic"] = weights.deviance(caused, watched) / dispersion * inputs.all(axis=0)
    # Coincidences in one period would pass for an added call, so the pair must also be a dependency in one.
    p_value = weights.p_values(records["statistic"], dispersion, blocks)
    records["p_value"] = np.maximum(p_value, links["p_value"].min(axis=0))
    _test_delays(records, links, blocks)
    return records


def _with_doubt(links: np.ndarray, watched: Floats, timelines: list[Timeline]) -> Floats:
    """The calls that each pair caused, with those that it may only have lost sight of.

    When requests overlap more, or a timer falls out of step, calls go unexplained although they are still made. So
    what an output has gained in unexplained calls is shared among the pairs that have lost some.
    """
    output, caused = links["output"][0], links["caused"]
    size = len(timelines[0].outputs.events.counts)
    unexplained = np.array(
        [
            np.maximum(each.outputs.events.counts - sum_by(output, its, size), 0)
            for each, its in zip(timelines, caused, strict=True)
        ]
    )
    seconds = np.array([[each.seconds] for each in timelines])
    gained = np.maximum(unexplained - unexplained[::-1] * np.minimum(seconds / seconds[::-1], 1e9), 0)
    lost = np.maximum(ratio(caused, watched)[::-1] * watched - caused, 0)
    totals = np.array([sum_by(output, its, size) for its in lost])
    return caused + lost * np.minimum(ratio(gained, totals), 1)[:, output]


def _test_delays(records: np.ndarray, links: np.ndarray, blocks: Floats) -> None:
    """Compare the means of the logarithm of the delay. The p-value is NaN where a period has too few calls."""
    records["delay_median"], records["log_delay"] = links["delay_median"].T, links["log_delay"].T
    records["delay_statistic"] = np.diff(links["log_delay"], axis=0)[0] ** 2 / (
        links["log_delay_variance"].sum(axis=0) + 1e-6
    )
    fewer = links["runs"].min(axis=0)
    freedom = np.maximum(np.minimum(links["runs"], blocks).min(axis=0) - 1, 1)
    p_value = np.maximum(fdtrc(1, freedom, records["delay_statistic"]), links["p_value"].max(axis=0))
    records["delay_p_value"] = np.where(fewer >= LEAST_DELAYS, p_value, np.nan)
