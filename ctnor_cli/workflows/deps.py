"""`ctnor deps` and `ctnor bound`: from traces to a report of dependencies."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import cast

from ctnor_cli.errors import log, naming_files
from ctnor_cli.inference.clock import on_whole_ticks
from ctnor_cli.inference.dependencies.discoveries import Discoveries, HostLinks, discover
from ctnor_cli.inference.dependencies.rounds import Task
from ctnor_cli.reading.load import load
from ctnor_cli.report.results.dependencies import DEPENDENCY_COLUMNS, DependencyReport, Placebo
from ctnor_cli.report.summary import undecided_notes
from ctnor_cli.report.text import counted, listed, share_text
from ctnor_cli.runtime.pools import open_pool
from ctnor_cli.runtime.stopwatch import timed
from ctnor_cli.runtime.threads import Pool, Threads
from ctnor_cli.trace.channels import hosts, why_nothing
from ctnor_cli.trace.host import Host
from ctnor_cli.trace.selection import selected
from ctnor_cli.trace.spans import duration
from ctnor_cli.trace.trace import Trace
from ctnor_cli.workflows.shared import rows
from ctnor_cli.workflows.shared.called_endpoints import Pair, Reach, called_endpoints
from ctnor_cli.workflows.shared.dependency_rows import HostRows
from ctnor_cli.workflows.shared.first_run import compiling_aside
from ctnor_cli.workflows.shared.hidden_endpoints import hidden_endpoints, visibility
from ctnor_cli.workflows.shared.hosts import analyse_hosts, remarks, worth_fitting
from ctnor_cli.workflows.shared.leaves import leaves
from ctnor_cli.workflows.shared.models import dependency_models
from ctnor_cli.workflows.shared.naming import named
from ctnor_cli.workflows.shared.settings import Settings, Source

SHORT_S = 30


def deps(
    sources: Sequence[Source], settings: Settings, *, bound: bool = False, models: bool = False, mapped: bool = False
) -> DependencyReport:
    """With `mapped`, the report has what a map needs. With `models`, it has that and the fitted models."""
    with compiling_aside(settings.run), open_pool(settings.run) as pool, timed("read"):
        trace = load(sources, settings.read, pool)
    with naming_files(sources):
        return dependencies(trace, settings, bound=bound, models=models, mapped=mapped)


def dependencies(
    trace: Trace, settings: Settings, *, bound: bool = False, models: bool = False, mapped: bool = False
) -> DependencyReport:
    with timed("channels"):
        analysed, left_out = worth_fitting(hosts(trace, settings.channels), settings.channels)
        analysed = [on_whole_ticks(host)[0] for host in analysed]
    # A single host has the cores to itself, for its outputs.
    alone = len(analysed) == 1 and not settings.run.scheduler
    with open_pool(settings.run, forks=True) as pool:
        task = Task(settings.model, bound, models, pool if alone else Threads())
        with timed("fit and test"):
            found = discover(analyse_hosts(task, analysed, pool), settings.discovery)
        per_host = list(zip(analysed, found.hosts, strict=True))
        by_endpoint, placebo = settings.channels.by == "endpoint", None
        reaches: list[dict[Pair, Reach]] = [{} for _ in analysed]
        if by_endpoint:
            with timed("called endpoints"):
                reaches = called_endpoints(selected(trace, settings.channels), per_host, pool, task, settings.discovery)
        if settings.discovery.placebo:
            with timed("placebo"):
                placebo = _placebo(pool, task, analysed, found, settings)

    with timed("rows"):
        rows.warn_of_unconverged([(h, f.output) for h, links in per_host for f in links.findings if not f.converged])
        tables = [HostRows(*pair, reach) for pair, reach in zip(per_host, reaches, strict=True)]
        shown = [row for table in tables for row in table.of(table.found.dependent | settings.discovery.all)]
        undecided = [row for table in tables for row in table.of(table.found.undecided)]
        fitted = None
        if models:
            fitted = [model for h, links in per_host for model in dependency_models(h, links, settings.model)]
        recorded = settings.recorded("read", "channels", "model", "discovery")
        report = DependencyReport(
            "bound" if bound else "deps",
            DEPENDENCY_COLUMNS,
            shown,
            recorded,
            hosts=[host.address for host in analysed],
            hypotheses=found.hypotheses,
            spans=rows.span_texts(trace.spans),
            served={host.address: rows.served(host) for host in analysed},
            placebo=placebo,
            undecided=undecided,
            models=fitted,
            outputs=[output for table in tables for output in table.outputs],
            served_endpoints={host.address: counts for host in analysed if (counts := rows.served_endpoints(host))},
            served_connections={table.host.address: table.sessions for table in tables if table.sessions},
            called_endpoints=[item for table in tables for item in table.called_endpoints()] if by_endpoint else None,
            leaves=leaves(selected(trace, settings.channels)) if mapped or models else None,
            visibility=visibility(trace, analysed),
        )
        notes = _notes(trace, settings, found, report) + left_out + remarks(analysed, settings.model)
        notes += _sampled(per_host) + _crowded(per_host)
        notes += hidden_endpoints(trace, analysed) if by_endpoint else []
        return named(replace(report, notes=notes), trace.names, settings.names)


def _placebo(pool: Pool, task: Task, analysed: Sequence[Host], found: Discoveries, settings: Settings) -> Placebo:
    from ctnor_cli.inference.dependencies.placebo import (  # It needs SciPy, which is slow to import.
        placebo_links,
        verdict,
    )

    result = verdict(pool.map(partial(placebo_links, task), analysed, "placebos"), found, settings.discovery.fdr)
    summary = f"{result['share_below']['0.01']:.1%} of {result['tests']:,} time-shifted inputs have p <= 0.01"
    if result["in_step"]:
        summary += f", and timing cannot tell {counted(result['in_step'], 'pair')} from timers in step"
    if result["holds"]:
        log.debug("the null holds on this capture: %s", summary)
    else:
        log.warning("the null does not hold on this capture, so expect more false rows than --fdr allows: %s", summary)
    return cast(Placebo, result | {"p_values": list(map(rows.number, result["p_values"]))})


def _sampled(found: Sequence[tuple[Host, HostLinks]]) -> list[str]:
    shares = {(host.address, f.output): f.sampled for host, links in found for f in links.findings if f.sampled < 1}
    if not shares:
        return []
    return [
        f"Fitted on a sample: {counted(len(shares), 'very large output')}, on at least "
        f"{share_text(min(shares.values()))} of the calls. A rare cause may be missed there."
    ]


def _crowded(found: Sequence[tuple[Host, HostLinks]]) -> list[str]:
    addresses = [host.address for host, links in found if any(f.crowded and f.unexplained for f in links.findings)]
    if not addresses:
        return []
    return [
        f"Calls of {listed(addresses, 3)} have no clear cause among many busy clients, "
        "so rows may be missing and weights too low; use --by service."
    ]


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
    return notes + undecided_notes(report)
