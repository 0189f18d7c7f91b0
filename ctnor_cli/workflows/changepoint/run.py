"""`ctnor changepoint`: from traces to a report of what changed."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ctnor_cli.errors import CtnorError, log, naming_files
from ctnor_cli.inference.changes.compare import compare_host
from ctnor_cli.inference.changes.endings import with_endings
from ctnor_cli.inference.changes.scan import scan_host
from ctnor_cli.inference.clock import on_whole_ticks
from ctnor_cli.inference.dependencies.rounds import Task
from ctnor_cli.reading.load import load
from ctnor_cli.reading.sources import files_of
from ctnor_cli.report.results.changes import ChangeReport, Periods
from ctnor_cli.runtime.pools import open_pool
from ctnor_cli.runtime.stopwatch import timed
from ctnor_cli.runtime.threads import Pool
from ctnor_cli.trace.channels import hosts, why_nothing
from ctnor_cli.trace.selection import absent_hosts
from ctnor_cli.trace.trace import Trace
from ctnor_cli.trace.workloads.assign import periods_with_workloads
from ctnor_cli.workflows.changepoint.calls import compare_calls, scan_calls
from ctnor_cli.workflows.changepoint.coverage import coverage_warnings
from ctnor_cli.workflows.changepoint.endpoints import with_common_endpoints, with_steady_endpoints
from ctnor_cli.workflows.changepoint.faults import allowing_for_faults, mismatches
from ctnor_cli.workflows.changepoint.pairing import has_pairs, paired, with_passing_clients_pooled
from ctnor_cli.workflows.changepoint.question import Question
from ctnor_cli.workflows.changepoint.repeats import without_repeats
from ctnor_cli.workflows.changepoint.rows import change_report
from ctnor_cli.workflows.changepoint.suspects import with_suspects
from ctnor_cli.workflows.shared.first_run import compiling_aside
from ctnor_cli.workflows.shared.hosts import on_each, worth_fitting
from ctnor_cli.workflows.shared.naming import named
from ctnor_cli.workflows.shared.rows import span_texts
from ctnor_cli.workflows.shared.settings import Settings, Source


def changepoint(question: Question, settings: Settings, *, models: bool = False) -> ChangeReport:
    with compiling_aside(settings.run), open_pool(settings.run) as pool, timed("read"):
        traces = [
            _observed(part, settings, pool) for part in (question.before, question.after, question.traces) if part
        ]
    if absent := [
        host for host in settings.channels.host if all(host in absent_hosts(t, settings.channels) for t in traces)
    ]:
        raise CtnorError(f"--host {absent[0]} matches no address in the traces")
    if (old := _paths(question.before)) != (new := _paths(question.after)) and old & new:
        log.warning("%s is in both periods, which hides part of any change", min(old & new))
    with naming_files([*question.before, *question.after, *question.traces]):
        if question.scan:
            report = scan(traces[0], settings, models=models)
        else:
            before, after = question.divide(traces[0]) if question.traces else traces
            report = compare(before, after, settings, models=models)
    for warning in report.warnings:
        log.warning("%s", warning)
    return report


def compare(before: Trace, after: Trace, settings: Settings, *, models: bool = False) -> ChangeReport:
    before, after = periods_with_workloads(before, after, settings.channels)
    traces, settings, allowances = allowing_for_faults(
        with_common_endpoints(before, after, settings.channels), settings
    )
    known = [hosts(trace, settings.channels, testable=False) for trace in traces]
    # A host that dropped its only call has nothing to test afterwards, and that is the change.
    analysed, notes = worth_fitting([host for some in known for host in some if has_pairs(host)], settings.channels)
    periods = paired({host.address for host in analysed}, known, traces)
    with open_pool(settings.run, forks=True) as pool, timed("fit and test"):
        sizes = [sum(len(host.outputs.time) for host in pair) for pair in periods]
        found = on_each(compare_host, Task(settings.model, settings.change.fast), periods, sizes, pool)
    with timed("test the calls"):
        tests = compare_calls(traces, known, settings)
        if settings.model.inputs != "requests":
            found = list(map(with_endings, periods, found))
    report = replace(
        change_report(periods, found, tests, settings, models), warnings=mismatches(traces) + coverage_warnings(known)
    )
    if settings.model.inputs == "auto":
        report = without_repeats(report)
    return _finished(report, before, after, settings, notes + allowances)


def scan(trace: Trace, settings: Settings, *, models: bool = False) -> ChangeReport:
    (trace,), settings, allowances = allowing_for_faults([with_steady_endpoints(trace, settings.channels)], settings)
    known = hosts(trace, settings.channels, testable=False)
    analysed, notes = worth_fitting([host for host in known if has_pairs(host)], settings.channels)
    analysed = [with_passing_clients_pooled(on_whole_ticks(host)[0]) for host in analysed]
    with open_pool(settings.run, forks=True) as pool, timed("fit and test"):
        found = pool.map(partial(scan_host, Task(settings.model, settings.change.fast)), analysed, "hosts")
    with timed("test the calls"):
        tests = scan_calls(trace, known, settings)
    report = change_report([(host, host) for host in analysed], found, tests, settings, models)
    return _finished(replace(report, warnings=mismatches([trace])), trace, trace, settings, notes + allowances)


def _paths(sources: Sequence[Source]) -> set[str]:
    return {os.path.realpath(file.path) for source in sources for file in files_of(source)}


def _observed(sources: Sequence[Source], settings: Settings, pool: Pool) -> Trace:
    """A trace with nothing in it is an error here: from cron, "no change" would hide a broken capture."""
    trace = load(sources, settings.read, pool)
    if not len(trace.spans):
        raise CtnorError(f"{sources[0]}: nothing to compare: it has no events and no packets with usable times")
    return trace


def _finished(report: ChangeReport, before: Trace, after: Trace, settings: Settings, notes: list[str]) -> ChangeReport:
    spans = Periods(before=span_texts(before.spans), after=span_texts(after.spans))
    notes = report.notes + notes if report.hosts else [why_nothing(after, settings.channels)]
    report = replace(report, spans=spans, notes=notes)
    names = before.names | after.names
    listed = report.rows if settings.discovery.all else [row for row in report.rows if row["changed"]]
    unlisted = [] if settings.discovery.all else [row for row in report.rows if not row["changed"]]
    return with_suspects(named(replace(report, rows=listed), names, settings.names), unlisted)
