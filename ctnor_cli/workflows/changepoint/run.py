"""`ctnor changepoint`: from traces to a report of what changed."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ctnor_cli.errors import CtnorError, log
from ctnor_cli.inference.changes.compare import compare_host
from ctnor_cli.inference.changes.scan import scan_host
from ctnor_cli.inference.clock import on_whole_ticks
from ctnor_cli.inference.dependencies.rounds import Task
from ctnor_cli.reading.load import load
from ctnor_cli.reading.sources import files_of
from ctnor_cli.report.results.changes import ChangeReport, Periods
from ctnor_cli.runtime.pools import open_pool
from ctnor_cli.runtime.stopwatch import timed
from ctnor_cli.runtime.threads import Pool
from ctnor_cli.trace.addresses import address_order
from ctnor_cli.trace.channels import hosts, why_nothing
from ctnor_cli.trace.periods import aligned, silent
from ctnor_cli.trace.selection import absent_hosts
from ctnor_cli.trace.trace import Trace
from ctnor_cli.workflows.changepoint.question import Question
from ctnor_cli.workflows.changepoint.rows import change_report
from ctnor_cli.workflows.shared.first_run import compiling_aside
from ctnor_cli.workflows.shared.hosts import worth_fitting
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
    if question.scan:
        return scan(traces[0], settings, models=models)
    before, after = question.divide(traces[0]) if question.traces else traces
    return compare(before, after, settings, models=models)


def compare(before: Trace, after: Trace, settings: Settings, *, models: bool = False) -> ChangeReport:
    # A host that dropped its only call has nothing to test afterwards, and that is the change.
    either = [host for trace in (before, after) for host in hosts(trace, settings.channels)]
    analysed, notes = worth_fitting(either, settings.channels)
    wanted = sorted({host.address for host in analysed}, key=address_order)
    known = [
        {host.address: host for host in hosts(trace, settings.channels, testable=False)} for trace in (before, after)
    ]
    periods = [
        aligned(
            *on_whole_ticks(
                *(
                    mine.get(address) or silent(address, trace.spans)
                    for mine, trace in zip(known, (before, after), strict=True)
                )
            )
        )
        for address in wanted
    ]
    with open_pool(settings.run, forks=True) as pool, timed("fit and test"):
        found = pool.map(partial(compare_host, Task(settings.model), settings.change.fast), periods, "hosts")
    report = change_report(periods, found, settings, models)
    return _finished(report, before, after, settings, notes)


def scan(trace: Trace, settings: Settings, *, models: bool = False) -> ChangeReport:
    analysed, notes = worth_fitting(hosts(trace, settings.channels), settings.channels)
    analysed = [on_whole_ticks(host)[0] for host in analysed]
    with open_pool(settings.run, forks=True) as pool, timed("fit and test"):
        found = pool.map(partial(scan_host, Task(settings.model), settings.change.fast), analysed, "hosts")
    report = change_report([(host, host) for host in analysed], found, settings, models)
    return _finished(report, trace, trace, settings, notes)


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
    return named(report, before.names | after.names, settings.names)
