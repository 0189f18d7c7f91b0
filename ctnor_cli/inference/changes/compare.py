"""Testing each pair of a host for a change of weight, and of delay, between two periods."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc

from ctnor_cli.inference.changes import weight_test
from ctnor_cli.inference.changes.candidates import candidates
from ctnor_cli.inference.changes.intervals import Summary, intervals, summarise
from ctnor_cli.inference.changes.total_fit import TotalFitter, with_single_weights
from ctnor_cli.inference.dependencies.dispersion import USUAL_SCATTER
from ctnor_cli.inference.dependencies.estimates import LEAST_WATCHED
from ctnor_cli.inference.dependencies.rounds import Task, rounds
from ctnor_cli.inference.dependencies.stage import grid_for
from ctnor_cli.inference.fdr import Hypotheses, priority
from ctnor_cli.inference.nulls import ZERO
from ctnor_cli.model.arrays import Floats, Integers
from ctnor_cli.trace.host import Host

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


def compare_host(task: Task, fast: bool, periods: tuple[Host, Host]) -> HostChanges:
    """The periods must be aligned."""
    grid, records, hypotheses, unconverged = grid_for(task.model, *periods), [np.empty(0, CHANGE)], Hypotheses(), []
    sizes = [np.diff(host.outputs.offsets) for host in periods]
    fewer = np.minimum(*(np.diff(host.inputs.offsets) for host in periods))
    weights = priority(fewer)
    earlier: dict[int, list[np.ndarray]] = {}
    for both in zip(*(rounds(task, host, grid) for host in periods), strict=True):
        stages, found = [stage for stage, _ in both], [{item.output: item for item in items} for _, items in both]
        # A later round is for the outputs that were left unexplained in every period that has them.
        outputs = [
            output
            for output in sorted(found[0].keys() | found[1].keys())
            if all(output in mine or not size[output] for mine, size in zip(found, sizes, strict=True))
        ]
        chosen = {output: candidates([mine.get(output) for mine in found]) for output in outputs}
        in_step = {output for output in outputs if chosen[output].in_step}
        fitters = [
            TotalFitter(stage, [o for o in outputs if o in mine], in_step)
            for stage, mine in zip(stages, found, strict=True)
        ]
        tested = np.flatnonzero(stages[0].tested & (fewer > 0))
        for output in outputs:
            links = chosen[output].links
            if output in earlier:
                links = [np.concatenate(parts) for parts in zip(earlier[output], links, strict=True)]
            earlier[output] = links
            part, converged = _compare_output(fitters, output, links, fast)
            part["rival"] = [chosen[output].rivals.get(channel, NO_RIVAL) for channel in part["channel"].tolist()]
            part["priority"] = weights[part["channel"]]
            records.append(part)
            hypotheses += Hypotheses.weighing(
                weights[np.setdiff1d(tested, stages[0].barred(output), assume_unique=True)]
            )
            if not (converged and all(mine[output].converged for mine in found if output in mine)):
                unconverged.append(output)
    return HostChanges(np.concatenate(records), hypotheses, unconverged)


def _compare_output(
    fitters: list[TotalFitter], output: int, links: list[np.ndarray], fast: bool
) -> tuple[np.ndarray, bool]:
    own = [part["channel"][part["caused"] > 0] for part in links]
    channels = np.union1d(*own)
    reported = fitters[0].stage.tested[channels]
    records = np.zeros(len(channels), CHANGE)
    if not reported.any():
        return records[:0], True
    periods = with_single_weights(fitters, output, own, channels)
    summaries = [summarise(period, channels) for period in periods]
    scatter, poisson = (sum(getattr(summary, name) for summary in summaries) for name in ("scatter", "poisson"))
    bursts, freedom = np.maximum(scatter / np.maximum(poisson, 1e-9), 1), sum(s.blocks - 1 for s in summaries)
    counting = sum(summary.caused**2 / np.maximum(summary.poisson, 1e-9) for summary in summaries)
    shape_variance = periods[0].shape_variance + periods[1].shape_variance
    delay_variance = summaries[0].log_delay_variance + summaries[1].log_delay_variance + bursts * shape_variance[1]
    dispersion = bursts * (1 + shape_variance[0] / np.maximum(counting, 1e-9))

    records["output"], records["channel"] = output, channels
    for side, (period, summary) in enumerate(zip(periods, summaries, strict=True)):
        inputs = period.inputs.counts[channels]
        watched = np.where(inputs > 0, np.maximum(period.watched, LEAST_WATCHED * inputs), np.nan)
        records["inputs"][:, side], records["delay_median"][:, side] = inputs, summary.delay_median
        records["weight"][:, side] = summary.caused / watched
        records["low"][:, side], records["high"][:, side] = intervals(period, channels, dispersion).T / watched
        records["dependency_p_value"][:, side] = _look_up(links[side], "p_value", channels)

    tests = (weight_test.single_step if fast else weight_test.exact)(
        periods, channels, reported & records["inputs"].all(axis=1)
    )
    records["statistic"] = tests.statistic / dispersion
    p_value = np.where(dispersion > 1, fdtrc(1, freedom, records["statistic"]), chdtrc(1, records["statistic"]))
    p_value = np.where(tests.statistic > ZERO, p_value * np.where(tests.at_zero, 0.5, 1), 1)
    # Bins fitted to one period's coincidences would pass for an added call, so the pair must also be a dependency.
    own_bins = np.maximum(*(_look_up(part, "freedom", channels) for part in links)) > 1
    records["p_value"] = np.maximum(p_value, own_bins * np.minimum(2 * records["dependency_p_value"].min(axis=1), 1))
    _test_delays(records, summaries, delay_variance, bursts, freedom)
    return records[reported], tests.converged


def _look_up(links: np.ndarray, name: str, channels: Integers) -> Floats:
    """A field of the links of these channels; 1 where there is none."""
    values = dict(zip(links["channel"].tolist(), links[name].tolist(), strict=True))
    return np.array([values.get(channel, 1) for channel in channels.tolist()], float)


def _test_delays(records: np.ndarray, summaries: list[Summary], variance: Floats, bursts: Floats, freedom: int) -> None:
    """Compare the means of the logarithm of the delay. The p-value is NaN where a period has too few calls."""
    before, after = summaries
    records["log_delay"] = np.column_stack([before.log_delay, after.log_delay])
    records["delay_statistic"] = (after.log_delay - before.log_delay) ** 2 / (variance + 1e-6)
    fewer = np.minimum(before.caused, after.caused) / np.maximum(bursts / USUAL_SCATTER, 1)
    p_value = fdtrc(1, np.clip(fewer - 1, 1, freedom), records["delay_statistic"])
    p_value = np.maximum(p_value, records["dependency_p_value"].max(axis=1))
    records["delay_p_value"] = np.where(fewer >= LEAST_DELAYS, p_value, np.nan)
