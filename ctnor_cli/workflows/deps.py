"""`ctnor deps` and `ctnor bound`: from traces to a report of dependencies."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ctnor_cli.errors import log
from ctnor_cli.events.channels import hosts, why_nothing
from ctnor_cli.events.host import Host
from ctnor_cli.events.load import load
from ctnor_cli.events.spans import duration
from ctnor_cli.events.trace import Trace
from ctnor_cli.inference.clock import on_whole_ticks
from ctnor_cli.inference.dependencies import Task, analyse_host
from ctnor_cli.inference.discoveries import Discoveries, HostLinks, discover
from ctnor_cli.parallel import Pool, Threads, open_pool
from ctnor_cli.report.report import DEPENDENCY_COLUMNS, Report, Row
from ctnor_cli.report.text import counted
from ctnor_cli.stopwatch import timed
from ctnor_cli.workflows import rows
from ctnor_cli.workflows.first_run import compiling_aside
from ctnor_cli.workflows.hosts import remarks, worth_fitting
from ctnor_cli.workflows.models import dependency_models
from ctnor_cli.workflows.naming import named
from ctnor_cli.workflows.settings import Settings, Source

SHORT_S = 30


def deps(sources: Sequence[Source], settings: Settings, *, bound: bool = False, models: bool = False) -> Report:
    with compiling_aside(settings.run), open_pool(settings.run) as pool, timed("read"):
        trace = load(sources, settings.read, pool)
    return dependencies(trace, settings, bound=bound, models=models)


def dependencies(trace: Trace, settings: Settings, *, bound: bool = False, models: bool = False) -> Report:
    with timed("channels"):
        analysed, left_out = worth_fitting(hosts(trace, settings.channels), settings.channels)
        analysed = [on_whole_ticks(host)[0] for host in analysed]
    # A single host has the cores to itself, for its outputs.
    alone = len(analysed) == 1 and not settings.run.scheduler
    with open_pool(settings.run, forks=True) as pool:
        task = Task(settings.model, bound, models, pool if alone else Threads())
        with timed("fit and test"):
            found = discover(pool.map(partial(analyse_host, task), analysed, "hosts"), settings.discovery)
        details: dict[str, Any] = {
            "hosts": [host.address for host in analysed],
            "hypotheses": found.hypotheses,
            "spans": rows.span_texts(trace.spans),
            "served": {host.address: rows.served(host) for host in analysed},
        }
        if settings.discovery.placebo:
            with timed("placebo"):
                details["placebo"] = _placebo(pool, task, analysed, found, settings)

    with timed("rows"):
        per_host = list(zip(analysed, found.hosts, strict=True))
        rows.warn_of_unconverged([(h, f.output) for h, links in per_host for f in links.findings if not f.converged])
        listed = [row for h, links in per_host for row in _rows(h, links, links.dependent | settings.discovery.all)]
        details["undecided"] = [row for host, links in per_host for row in _rows(host, links, links.undecided)]
        if models:
            details["models"] = [
                model for h, links in per_host for model in dependency_models(h, links, settings.model)
            ]
        recorded = settings.recorded("read", "channels", "model", "discovery")
        report = Report("bound" if bound else "deps", DEPENDENCY_COLUMNS, listed, recorded, details)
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


def _placebo(
    pool: Pool, task: Task, analysed: Sequence[Host], found: Discoveries, settings: Settings
) -> dict[str, Any]:
    from ctnor_cli.inference.placebo import placebo_links, verdict  # It needs SciPy, which is slow to import.

    result = verdict(pool.map(partial(placebo_links, task), analysed, "placebos"), found.cutoff, settings.discovery.fdr)
    summary = f"{result['share_below']['0.01']:.1%} of {result['tests']:,} time-shifted inputs have p <= 0.01"
    if result["holds"]:
        log.debug("the null holds on this capture: %s", summary)
    else:
        log.warning("the null does not hold on this capture, so expect more false rows than --fdr allows: %s", summary)
    return result | {"p_values": list(map(rows.number, result["p_values"]))}


def _notes(trace: Trace, settings: Settings, found: Discoveries, report: Report) -> list[str]:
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
    if undecided := len(report.details["undecided"]):
        notes.append(
            f"Undecided between rival causes: {counted(undecided, 'pair')}; see `rival` in `ctnor deps --all`."
        )
    return notes
