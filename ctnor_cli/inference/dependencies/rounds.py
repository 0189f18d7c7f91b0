"""Testing every input of a host against every output."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ctnor_cli.inference.dependencies.dispersion import USUAL_SCATTER, dispersion
from ctnor_cli.inference.dependencies.estimates import estimate, tidied
from ctnor_cli.inference.dependencies.fitting import OutputFit, fit_output, with_finer_bins
from ctnor_cli.inference.dependencies.histograms import details
from ctnor_cli.inference.dependencies.likelihood_ratio import Refit, bounds, exact_statistics
from ctnor_cli.inference.dependencies.links import LINK, OutputFindings, unexplained
from ctnor_cli.inference.dependencies.plan import Plan, make_plan
from ctnor_cli.inference.dependencies.rivals import contenders, find_rivals
from ctnor_cli.inference.dependencies.stage import ROUNDS, Stage, Target, grid_for
from ctnor_cli.inference.nulls import chi_bar_squared, positive_share
from ctnor_cli.inference.settings import ModelSettings
from ctnor_cli.model.background import AUTOCORRELATION
from ctnor_cli.model.grid import Grid
from ctnor_cli.runtime.threads import Pool, Threads
from ctnor_cli.trace.host import Host

CONVINCING = 0.05  # the p-value above which a pair's own bins are taken to hold chance alone


@dataclass(frozen=True)
class Task:
    """What to compute for each host."""

    model: ModelSettings
    bound: bool = False
    details: bool = False
    pool: Pool = field(default_factory=Threads)  # for the outputs of one host


def analyse_host(task: Task, host: Host) -> list[OutputFindings]:
    """The findings of each round, in order. An output can appear in two."""
    return [item for _, found in rounds(task, host, grid_for(task.model, host)) for item in found]


def rounds(task: Task, host: Host, grid: Grid) -> Iterator[tuple[Stage, list[OutputFindings]]]:
    events = np.diff(host.outputs.offsets)
    pending = np.flatnonzero(events).tolist()
    for roles, tested in ROUNDS[task.model.inputs]:
        stage = Stage(host, task.model, grid, roles, tested, AUTOCORRELATION)
        if not stage.tested.any():
            found = [unexplained(output, int(events[output])) for output in pending]
        elif task.model.method == "ctnor":
            found = _analyse_outputs(task, stage, pending)
        else:
            from ctnor_cli.inference.dependencies.baselines import Baseline  # It needs SciPy, which is slow to import.

            found = list(map(Baseline(stage).analyse, pending))
        yield stage, found
        pending = sorted(item.output for item in found if item.unexplained)


def by_service(host: Host, outputs: Iterable[int]) -> list[list[int]]:
    groups = defaultdict(list)
    for output in outputs:
        groups[host.outputs.channels[output].service].append(output)
    return list(groups.values())


def _analyse_outputs(task: Task, stage: Stage, outputs: list[int]) -> list[OutputFindings]:
    services, targets = by_service(stage.host, outputs), {output: stage.target(output) for output in outputs}
    plans: dict[int, Plan] = {}
    for service in services:
        plans |= dict.fromkeys(service, make_plan(stage, [targets[output] for output in service]))
    largest_first = sorted(outputs, key=lambda output: -len(targets[output].events))
    results = task.pool.map(lambda o: _analyse_output(task, stage, plans[o], targets[o]), largest_first, "outputs")
    found = dict(zip(largest_first, results, strict=True))
    return [item for service in services for item in _with_p_values([found[o] for o in service], plans[service[0]])]


def _with_p_values(found: list[OutputFindings], plan: Plan) -> list[OutputFindings]:
    links = np.concatenate([item.links for item in found])
    links["p_value"] = chi_bar_squared(
        links["statistic"] / links["dispersion"], links["freedom"], links["extra_freedom"]
    )
    if not plan.own_shape.any():
        plain = (links["freedom"] == 1) & (links["extra_freedom"] == 0) & (links["p_value"] < 1)
        links["p_value"][plain] *= 2 * positive_share(links["statistic"], sum(item.hypotheses.count for item in found))
    parts = np.split(links, np.cumsum([len(item.links) for item in found])[:-1])
    for item, part in zip(found, parts, strict=True):
        if thin := [channel for channel, rivalry in item.rivals.items() if rivalry.thin]:
            part["p_value"][np.isin(part["channel"], thin)] = 1
    return [replace(item, links=part) for item, part in zip(found, parts, strict=True)]


def _analyse_output(task: Task, stage: Stage, plan: Plan, target: Target) -> OutputFindings:
    fit, refits = fit_output(stage, plan, target), dict[int, Refit]()
    if task.bound:
        statistics = bounds(fit, fit.block, len(fit.channels) + 1)[:-1]
    else:
        statistics, refits = exact_statistics(fit)
        # An input must not beat its rival merely because it came first and got the finer bins.
        if (fairer := with_finer_bins(fit, contenders(fit, refits))) is not fit:
            fit, (statistics, refits) = fairer, exact_statistics(fairer)
    links = np.zeros(len(fit.channels), LINK)
    links["output"], links["channel"], links["freedom"] = target.number, fit.channels, fit.layouts.widths(fit.channels)
    links["input_events"], links["statistic"], links["dispersion"] = stage.inputs.counts[fit.channels], statistics, 1
    for channel, freedom in plan.extra_freedom.get(target.number, {}).items():
        links["extra_freedom"][fit.channels == channel] = freedom
    solution = fit.solution
    if (own := links["freedom"] > 1).any():
        if fit.by_input(solution.weights).max() > USUAL_SCATTER * 2:
            links["dispersion"][own] = np.maximum(dispersion(fit)[own] / USUAL_SCATTER, 1)
        solution = tidied(fit, _convincing(fit, links))
    estimates = estimate(fit, solution)
    links["weight"], links["caused"], links["delay_median"] = estimates.weight, estimates.caused, estimates.delay_median
    return OutputFindings(
        output=target.number,
        links=links[stage.tested[fit.channels]],
        hypotheses=stage.hypotheses(target.number),
        leak=estimates.leak,
        unexplained=estimates.unexplained,
        converged=all(part.converged for part in (fit.solution, plan.learnt, *refits.values()) if part),
        rivals=find_rivals(fit, refits, statistics) if refits else {},
        details=details(fit, plan, solution) if task.details else {},
    )


def _convincing(fit: OutputFit, links: np.ndarray) -> np.ndarray:
    """The inputs whose weights are worth keeping: those with evidence, alone or in numbers that chance cannot give."""
    caused = fit.by_input(fit.solution.weights)
    alone = chi_bar_squared(links["statistic"], links["freedom"]) < CONVINCING
    return alone | (caused > 0.2 * fit.design.events) | ~fit.stage.tested[fit.channels]
