"""Testing each pair of a host for a change of weight, and of delay, between two periods."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc

from ctnor_cli.inference.changes import weight_test
from ctnor_cli.inference.changes.periods import side_by_side
from ctnor_cli.inference.dependencies.links import LINK
from ctnor_cli.inference.dependencies.rounds import Task, rounds
from ctnor_cli.inference.dependencies.timeline import Timeline, grid_for
from ctnor_cli.inference.fdr import Hypotheses, priority
from ctnor_cli.model.arrays import Floats, ratio
from ctnor_cli.trace.host import Host
from ctnor_cli.trace.spans import duration

LEAST_DELAYS = 10  # calls in each period, or bursts of them, for a test of their delay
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


def compare_host(task: Task, periods: tuple[Host, Host]) -> HostChanges:
    """The periods must be aligned. Each is fitted as `deps` would fit it, or as `bound` would."""
    grid, task = grid_for(task.model, *periods), replace(task, errors=True)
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
    per_input = np.where(inputs > 0, ratio(np.ones(1), watched), np.nan)
    low, high = weight_test.intervals(links)
    records["inputs"], records["weight"] = inputs.T, (links["caused"] * per_input).T
    records["low"], records["high"] = (low * per_input).T, (high * per_input).T
    records["dependency_p_value"] = links["p_value"].T

    calls = np.array([timeline.outputs.events.counts for timeline in timelines], float)
    seconds = np.array([duration(timeline.host.spans) for timeline in timelines])
    records["statistic"] = weight_test.statistics(links, watched, calls, seconds) * inputs.all(axis=0)
    # Coincidences in one period would pass for an added call, so the pair must also be a dependency in one.
    p_value = weight_test.p_values(records["statistic"], blocks)
    records["p_value"] = np.maximum(p_value, links["p_value"].min(axis=0))
    _test_delays(records, links, blocks)
    return records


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
