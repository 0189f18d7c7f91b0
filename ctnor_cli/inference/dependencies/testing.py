"""From the fit of a batch of outputs to what was found for each."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ctnor_cli.inference.dependencies import likelihood_ratio
from ctnor_cli.inference.dependencies.attributed import Attributed, without_chance
from ctnor_cli.inference.dependencies.confounders import with_confounders
from ctnor_cli.inference.dependencies.estimates import details, estimate, estimate_errors
from ctnor_cli.inference.dependencies.fit import Fit
from ctnor_cli.inference.dependencies.fitting import fit_outputs
from ctnor_cli.inference.dependencies.holding import against_holding
from ctnor_cli.inference.dependencies.likelihood_ratio import Statistics
from ctnor_cli.inference.dependencies.links import LINK, RHYTHM, OutputFindings, Rivalry
from ctnor_cli.inference.dependencies.shared_shapes import Shapes
from ctnor_cli.inference.dependencies.shifting import against_shifting
from ctnor_cli.inference.nulls import boundary_p_values
from ctnor_cli.inference.settings import ModelSettings
from ctnor_cli.model.arrays import Floats, Integers, Mask, ratio, sum_by
from ctnor_cli.model.rhythm import SHORTEST, periods
from ctnor_cli.runtime.threads import Pool, Threads
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.arrays import offsets_of

MISFIT = 0.1  # of statistic for each event: what an input can gain on a rival through the edges of its bins alone
PLAUSIBLE, PRESENT = 0.05, 0.005  # p-values: a pair is worth a weight and the controls; it is taken to be a dependency


@dataclass(frozen=True)
class Task:
    """What to compute for each host."""

    model: ModelSettings
    bound: bool = False
    details: bool = False
    pool: Pool = field(default_factory=Threads)  # for the outputs of one host
    errors: bool = False  # for the change tests


def analyse_outputs(task: Task, shapes: Shapes, outputs: Integers) -> list[OutputFindings]:
    fit, stage = fit_outputs(shapes, outputs), shapes.stage
    spells = np.zeros(len(outputs))
    if task.model.autocorrelation:
        fit, spells = with_confounders(fit, stage.tested[fit.channel] & _plausible(fit))
    tests = (likelihood_ratio.bounded if task.bound else likelihood_ratio.exact)(fit)
    calls = Attributed.of(without_chance(fit, _plausible(fit)))

    links = np.zeros(len(fit.channel), LINK)
    links["output"], links["channel"], links["statistic"] = outputs[fit.output], fit.channel, tests.statistic
    links["input_events"] = stage.timeline.inputs.counts[fit.channel]
    estimate(calls, links)
    if task.errors:
        estimate_errors(calls, links)
    links["p_value"], rivals = _against_chance(fit, calls, tests, _misfit(fit, tests, spells))
    if task.model.autocorrelation:
        links["p_value"], in_step = _against_controls(calls, links["p_value"])
        rivals |= in_step
    return list(_findings(task, shapes, calls, links, rivals, tests.converged))


def _plausible(fit: Fit) -> Mask:
    return _p_values(fit, fit.pair_bounds.to_leak) < PLAUSIBLE


def _misfit(fit: Fit, tests: Statistics, spells: Floats) -> Floats:
    """How much of each statistic may come from what the model lacks. `spells` is their statistic, by output."""
    some, share = fit.responsibility
    doubtful = sum_by(fit.entry_pair[some], share * (1 - share) * fit.after_reply, len(fit.channel)) * (fit.shape < 0)
    # Any reply shows that the host is at work. So a pair may gain from its doubtful events, as much as all replies did.
    from_spells = np.clip(spells[fit.output], 0, doubtful)
    return from_spells + MISFIT * fit.by_pair(fit.solution.weights) * (tests.rival >= 0)


def _against_chance(
    fit: Fit, calls: Attributed, tests: Statistics, misfit: Floats
) -> tuple[Floats, dict[int, Rivalry]]:
    """Each pair's p-value, and by pair the other input that could take its place."""
    # Calls that come in a few moments, as when a host stalls, are a few pieces of evidence and not many.
    dispersion = np.maximum(ratio(calls.scatter(calls.share), calls.fit.pair_bounds.squares), 1)
    # One client among many is seen in a session or two. Its shape is not its own, so it cannot fit such moments.
    dispersion[fit.shape >= 0] = 1
    alone = _p_values(fit, fit.pair_bounds.to_leak / dispersion)
    rivals: dict[int, Rivalry] = {}
    for pair in np.flatnonzero((tests.rival >= 0) & (alone < PRESENT)).tolist():
        rivals[pair] = Rivalry(int(fit.channel[tests.rival[pair]]), alone[pair])
        rivals.setdefault(int(tests.rival[pair]), Rivalry(int(fit.channel[pair]), alone[pair]))
    return _p_values(fit, (tests.statistic - misfit) / dispersion), rivals


def _against_controls(calls: Attributed, p_values: Floats) -> tuple[Floats, dict[int, Rivalry]]:
    """A dependency must reject chance and each control, so its p-value is the largest of theirs.

    Where the shifted input is what stands in the way, the pair's rival is the output's own rhythm.
    """
    candidate = p_values < PLAUSIBLE
    p_values = np.maximum(p_values, against_holding(calls, candidate))
    shifted = against_shifting(calls, candidate)
    in_step = {pair: Rivalry(RHYTHM, p_values[pair]) for pair in np.flatnonzero(shifted > p_values).tolist()}
    return np.maximum(p_values, shifted), in_step


def _findings(
    task: Task, shapes: Shapes, calls: Attributed, links: np.ndarray, rivals: dict[int, Rivalry], converged: Mask
) -> Iterator[OutputFindings]:
    fit, stage = calls.fit, shapes.stage
    tested = stage.tested[fit.channel]
    explains = (links["p_value"] < PRESENT) | ~tested
    explains[[pair for pair, rivalry in rivals.items() if rivalry.rival != RHYTHM]] = True
    period, unexplained = _timers(calls, explains)
    leak = sum_by(fit.row_output, fit.steady_share * calls.length)
    sampled = fit.design.events / stage.timeline.outputs.events.counts[fit.outputs]
    its_rivals: list[dict[int, Rivalry]] = [{} for _ in fit.outputs]
    for pair in sorted(rivals):
        its_rivals[fit.output[pair]][int(fit.channel[pair])] = rivals[pair]
    firsts = np.searchsorted(fit.output, np.arange(len(fit.outputs) + 1)).tolist()
    for at, hypotheses in enumerate(stage.hypotheses(fit.outputs)):
        part = slice(firsts[at], firsts[at + 1])
        weighted = np.flatnonzero(links["caused"][part]) + part.start if task.details else ()
        yield OutputFindings(
            output=int(fit.outputs[at]),
            links=links[part][tested[part]],
            hypotheses=hypotheses,
            leak=float(leak[at]),
            unexplained=bool(unexplained[at]),
            converged=bool(converged[at] and shapes.converged),
            period=float(period[at]),
            sampled=float(sampled[at]),
            crowded=bool(stage.crowded.any()),
            rivals=its_rivals[at],
            details={int(fit.channel[pair]): details(calls, shapes, pair) for pair in weighted},
        )


def _p_values(fit: Fit, statistic: Floats) -> Floats:
    return boundary_p_values(
        statistic, fit.by_pair(fit.solution.weights > 0) + fit.freedom, fit.stop - fit.first + fit.freedom
    )


def _timers(calls: Attributed, explains: Mask) -> tuple[Floats, Mask]:
    """For each output whose calls are mostly without a cause: their period in seconds, or else that they have none."""
    fit = calls.fit
    left = 1 - fit.follows - sum_by(calls.row, calls.share * explains[calls.pair], len(fit.rows))
    mostly = 2 * sum_by(fit.row_output, left * calls.length) > fit.stage.timeline.outputs.events.counts[fit.outputs]
    loose = (left > 0.5) & mostly[fit.row_output]
    time, output = fit.stage.timeline.outputs.events.time[fit.rows[loose]], fit.row_output[loose]
    series = offsets_of(np.bincount(output, minlength=len(fit.outputs)))
    period, recurring = periods(series, time, fit.stage.timeline.loop)
    # A steady stream has only a few pauses, and those may be evenly spaced by chance.
    gaps = np.diff(time) * (np.diff(output) == 0)
    paused, whole = (sum_by(output[1:], each, len(fit.outputs)) for each in (gaps * (gaps >= SHORTEST), gaps))
    period *= ((recurring > 0.5) & (4 * paused > whole)) / NANOSECONDS
    return period, mostly & (period == 0)
