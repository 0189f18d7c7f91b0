"""`ctnor deps` and `ctnor bound`: from traces to a report of dependencies."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from ctnor_cli.errors import log
from ctnor_cli.inference.clock import on_whole_ticks
from ctnor_cli.inference.dependencies.discoveries import Discoveries, HostLinks, discover
from ctnor_cli.inference.dependencies.rounds import Task, analyse_host
from ctnor_cli.reading.load import load
from ctnor_cli.report.report import Row
from ctnor_cli.report.results.dependencies import DEPENDENCY_COLUMNS, DependencyReport, Placebo
from ctnor_cli.report.text import counted
from ctnor_cli.runtime.pools import open_pool
from ctnor_cli.runtime.stopwatch import timed
from ctnor_cli.runtime.threads import Pool, Threads
from ctnor_cli.trace.channels import hosts, why_nothing
from ctnor_cli.trace.host import Host
from ctnor_cli.trace.spans import duration
from ctnor_cli.trace.trace import Trace
from ctnor_cli.workflows.shared import rows
from ctnor_cli.workflows.shared.first_run import compiling_aside
from ctnor_cli.workflows.shared.hosts import remarks, worth_fitting
from ctnor_cli.workflows.shared.models import dependency_models
from ctnor_cli.workflows.shared.naming import named
from ctnor_cli.workflows.shared.settings import Settings, Source

SHORT_S = 30


def deps(
    sources: Sequence[Source], settings: Settings, *, bound: bool = False, models: bool = False
) -> DependencyReport:
    with compiling_aside(settings.run), open_pool(settings.run) as pool, timed("read"):
        trace = load(sources, settings.read, pool)
    return dependencies(trace, settings, bound=bound, models=models)


def dependencies(trace: Trace, settings: Settings, *, bound: bool = False, models: bool = False) -> DependencyReport:
    with timed("channels"):
        analysed, left_out = worth_fitting(hosts(trace, settings.channels), settings.channels)
        analysed = [on_whole_ticks(host)[0] for host in analysed]
    # A single host has the cores to itself, for its outputs.
    alone = len(analysed) == 1 and not settings.run.scheduler
    with open_pool(settings.run, forks=True) as pool:
        task = Task(settings.model, bound, models, pool if alone else Threads())
        with timed("fit and test"):
            found = discover(pool.map(partial(analyse_host, task), analysed, "hosts"), settings.discovery)
        placebo = None
        if settings.discovery.placebo:
            with timed("placebo"):
                placebo = _placebo(pool, task, analysed, found, settings)

    with timed("rows"):
        per_host = list(zip(analysed, found.hosts, strict=True))
        rows.warn_of_unconverged([(h, f.output) for h, links in per_host for f in links.findings if not f.converged])
        listed = [row for h, links in per_host for row in _rows(h, links, links.dependent | settings.discovery.all)]
        undecided = [row for host, links in per_host for row in _rows(host, links, links.undecided)]
        fitted = None
        if models:
            fitted = [model for h, links in per_host for model in dependency_models(h, links, settings.model)]
        recorded = settings.recorded("read", "channels", "model", "discovery")
        report = DependencyReport(
            "bound" if bound else "deps",
            DEPENDENCY_COLUMNS,
            listed,
            recorded,
            hosts=[host.address for host in analysed],
            hypotheses=found.hypotheses,
            spans=rows.span_texts(trace.spans),
            served={host.address: rows.served(host) for host in analysed},
            placebo=placebo,
            undecided=undecided,
            models=fitted,
        )
        return named(
            replace(
                report, notes=_notes(trace, settings, found, report) + left_out + remarks(analysed, settings.model)
            ),
            trace.names,
            settings.names,
        )


def _rows(host: Host, found: HostLinks, chosen: np.ndarray) -> list[Row]:
    """The chosen links, strongest first."""
    places = np.flatnonzero(chosen)
    places = places[np.lexsort((-found.links["statistic"][places].round(6), found.links["p_value"][places]))]
    inputs, outputs = np.diff(host.inputs.offsets).tolist(), np.diff(host.outputs.offsets).tolist()
    columns = {name: found.links[name][places].tolist() for name in found.links.dtype.names or ()}
    q_values, dependent = found.q_values[places].tolist(), found.dependent[places].tolist()
    result = []
    for at, place in enumerate(places.tolist()):
        channel, output = columns["channel"][at], columns["output"][at]
        result.append(
            rows.key(host, channel, output)
            | {
                "input_events": inputs[channel],
                "output_events": outputs[output],
                "weight": rows.number(columns["weight"][at]),
                "caused": rows.number(columns["caused"][at]),
                "delay_median_s": rows.number(columns["delay_median"][at]),
                "statistic": rows.number(round(columns["statistic"][at], 5)),
                "p_value": rows.number(columns["p_value"][at]),
                "q_value": rows.number(q_values[at]),
                "dependent": dependent[at],
                "rival": rows.rival_text(host, found.rivals[place]) if place in found.rivals else None,
            }
        )
    return result


def _placebo(pool: Pool, task: Task, analysed: Sequence[Host], found: Discoveries, settings: Settings) -> Placebo:
    from ctnor_cli.inference.dependencies.placebo import (  # It needs SciPy, which is slow to import.
        placebo_links,
        verdict,
    )

    result = verdict(pool.map(partial(placebo_links, task), analysed, "placebos"), found.cutoff, settings.discovery.fdr)
    summary = f"{result['share_below']['0.01']:.1%} of {result['tests']:,} time-shifted inputs have p <= 0.01"
    if result["holds"]:
        log.debug("the null holds on this capture: %s", summary)
    else:
        log.warning("the null does not hold on this capture, so expect more false rows than --fdr allows: %s", summary)
    return cast(Placebo, result | {"p_values": list(map(rows.number, result["p_values"]))})


def _notes(trace: Trace, settings: Settings, found: Discoveries, report: DependencyReport) -> list[str]:
    notes = []
    if not found.hosts:
        notes.append(why_nothing(trace, settings.channels))
    elif not found.hypotheses:
        given = "" if settings.model.inputs == "auto" else f" with --inputs {settings.model.inputs}"
        notes.append(f"No output has an input to be tested against{given}.")
    elif not any(links.dependent.any() for links in found.hosts):
        seconds = duration(trace.spans)
        advice = f" The trace is too short ({seconds:.3g} s) to show much." if seconds < SHORT_S else ""
        notes.append(f"Nothing is significant in {counted(found.hypotheses, 'test')}; see `ctnor deps --all`.{advice}")
    if undecided := len(report.undecided):
        notes.append(
            f"Undecided between rival causes: {counted(undecided, 'pair')}; see `rival` in `ctnor deps --all`."
        )
    return notes
